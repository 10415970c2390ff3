// The entitlement and loan phases: idle slots go to the classes that are due them.

import { allocate } from "../../policy/allocate.js";
import { EPSILON } from "../../policy/shares.js";
import type { Lane, Pool, ShareClass } from "../common/entities.js";
import { LaneOrder } from "../queue/lane-order.js";
import { demandForIdleSlots, mayStart } from "./demand.js";
import { honourReservations } from "./reservations.js";
import { startNext } from "./start.js";
import type { DispatchState } from "./state.js";

export function fillIdleSlots(state: DispatchState, pools: readonly Pool[], now: number): void {
  // A start in one pool can end a reservation in another, and so free room there.
  for (let changes = 1; changes > 0 && mayStartMore(state); ) {
    changes = 0;
    for (const pool of pools) {
      changes += honourReservations(state, pool, now);
      const started = shareIdleSlots(state, pool, isInFunds, now);
      changes += started > 0 ? started : shareIdleSlots(state, pool, (lane) => !isInFunds(lane), now);
      if (mayStartMore(state)) continue;
      pool.servedAt = now;
      break;
    }
  }
}

function mayStartMore({ budget }: DispatchState): boolean {
  return budget.allows("starts") && budget.allows("workers") && budget.allows("ranking");
}

/** A class that is in debt starts a task that takes it past its fair amount only in room that no other wants. */
function isInFunds({ shareClass: { credit, running, fair }, kind }: Lane): boolean {
  return kind.size === 1 || credit >= 0 || running + kind.size <= fair + EPSILON;
}

interface Grant {
  shareClass: ShareClass;
  lanes: LaneOrder;
  left: number;
}

/** One round. What a class is granted and cannot place goes to the others in the next. Returns how much it did. */
function shareIdleSlots(state: DispatchState, pool: Pool, isAdmitted: (lane: Lane) => boolean, now: number): number {
  const mayGo = (lane: Lane): boolean => isAdmitted(lane) && mayStart(state, lane);
  const demand = pool.idleSlots > 0 ? demandForIdleSlots(pool, mayGo) : undefined;
  if (!demand) return 0;
  const decisions = allocate(demand);
  const grants = demand.classes.map(({ shareClass, lanes }, index): Grant => {
    const left = decisions[index]?.start ?? 0;
    return { shareClass, lanes: new LaneOrder(left > 0 ? lanes : []), left };
  });

  // Classes take turns, since two may be after the same few workers. A task may be larger than what is left of a grant;
  // credit evens that out.
  for (let changes = 0; ; ) {
    const grant = neediest(grants);
    if (!grant || pool.idleSlots === 0 || !mayStartMore(state)) return changes;
    const lane = grant.lanes.take();
    const move = lane && mayGo(lane) ? startNext(state, lane, now) : "no room";
    if (!lane || move === "no room") continue;
    changes++;
    grant.lanes.put(lane);
    if (move === "started") grant.left -= lane.kind.size;
  }
}

function neediest(grants: readonly Grant[]): Grant | undefined {
  let best: Grant | undefined;
  for (const grant of grants) {
    if (grant.left > 0 && !grant.lanes.isEmpty && (!best || byNeed(grant.shareClass, best.shareClass) < 0))
      best = grant;
  }
  return best;
}

function byNeed(a: ShareClass, b: ShareClass): number {
  return a.running / a.percent - b.running / b.percent || b.credit - a.credit;
}
