// Other tasks take each slot or limit as it frees, so one that needs several at once would never find them all free.

import { seconds } from "../../base/time.js";
import { BOUNDS } from "../../model/bounds.js";
import { copiesIn } from "../../model/resources.js";
import { needsSeveral } from "../../policy/requirements.js";
import { EPSILON, sharesOf } from "../../policy/shares.js";
import type { Kind, Lane, Pool, ShareClass } from "../common/entities.js";
import { ceilingOf, slotsOf } from "../fleet/classes.js";
import { capacityOf } from "../fleet/placement.js";
import { bestLane } from "../queue/lane-order.js";
import { queueOf, waitingSince } from "../queue/ready-queue.js";
import { mayStart, reachableDemand } from "./demand.js";
import { release, reserve, reserveSoonest } from "./reservations.js";
import type { DispatchState } from "./state.js";

const SEARCHES_A_TICK = 10;
const SEARCH_AGAIN_MS = seconds(5);

export function reserveForStarving(state: DispatchState, pool: Pool, now: number): void {
  for (const reservation of pool.reservations) if (reservation.expiresAt <= now) release(state, reservation);
  const starving = starvingLanes(state, pool, now);
  if (starving.length === 0) return;
  const shares = sharesOf(slotsOf(pool), reachableDemand(state, pool));
  const fairOf = new Map(shares.map(({ demand, fair }) => [demand.shareClass, fair]));
  // Limits that an earlier lane waits to reserve. Otherwise later ones could keep each of them reserved in turn.
  const spokenFor = new Set<string>();

  let searches = 0;
  for (const lane of starving) {
    const { kind, shareClass } = lane;
    if (kind.limits.some(([name]) => spokenFor.has(name))) continue;
    while (
      searches < SEARCHES_A_TICK &&
      pool.reservations.size < BOUNDS.reservations &&
      couldUseRoom(state, lane, now)
    ) {
      const isPassed = isOvertakenAtLimit(state, lane, now);
      if (!hasLimitsToReserve(state, kind, isPassed)) {
        if (isPassed) for (const [name] of kind.limits) spokenFor.add(name);
        break;
      }
      const isOwedRoom = needsSeveral(kind) && isOwed(shareClass, fairOf.get(shareClass) ?? 0);
      if (!isPassed && !isOwedRoom && !isOvertaken(state, lane, now)) break;
      searches++;
      // No worker idles for a task that a limit or a ceiling holds back. It gets its place once those are clear.
      if (!mayStart(state, lane))
        reserve(state, { lane, places: [], startsBy: now, expiresAt: Number.POSITIVE_INFINITY });
      else if (!reserveSoonest(state, lane, now)) lane.futileUntil = now + SEARCH_AGAIN_MS;
    }
  }
}

function unservedSince(lane: Lane): number {
  return Math.max(waitingSince(lane), lane.startedAt ?? 0);
}

/** The longest unserved first. */
function starvingLanes(state: DispatchState, pool: Pool, now: number): Lane[] {
  const starving: { lane: Lane; since: number }[] = [];
  for (const kind of pool.kinds) {
    for (const lane of kind.lanes) {
      if (lane.waiting <= lane.reserved) continue;
      const since = needsSeveral(kind) ? waitingSince(lane) : unservedSince(lane);
      if (now - since >= state.settings.starvationThresholdMs) starving.push({ lane, since: unservedSince(lane) });
    }
  }
  return starving.sort((a, b) => a.since - b.since).map(({ lane }) => lane);
}

/** Nothing is kept for a task that could not use it. */
function couldUseRoom(state: DispatchState, lane: Lane, now: number): boolean {
  const { kind, shareClass } = lane;
  return (
    lane.waiting > lane.reserved &&
    shareClass.percent > 0 &&
    now >= (lane.futileUntil ?? now) &&
    shareClass.reserved + kind.size <= ceilingOf(shareClass, slotsOf(kind.pool)) &&
    capacityOf(state, kind) >= kind.size
  );
}

/** One limit that is taken one at a time comes round by itself, unless others take it first. */
function hasLimitsToReserve({ limits }: DispatchState, kind: Kind, isPassed: boolean): boolean {
  const comesRound = !isPassed && kind.members === 1 && kind.limits.every(([, amount]) => amount === 1);
  return copiesIn(kind.limits, comesRound ? limits.openOf : limits.unclaimedOf) >= kind.members;
}

/** By other classes. A task larger than its class's share leaves a debt, which is paid before the next. */
function isOwed({ running, reserved, credit }: ShareClass, fair: number): boolean {
  return running + reserved < fair - EPSILON && credit >= -EPSILON;
}

/** Since when it has been unserved, if that is for the whole threshold and nothing is kept for it. */
function neglectedSince(state: DispatchState, lane: Lane, now: number): number {
  const since = unservedSince(lane);
  return lane.reserved === 0 && now - since >= state.settings.starvationThresholdMs ? since : Number.POSITIVE_INFINITY;
}

function priorityOf(lane: Lane | undefined): number {
  return (lane && queueOf(lane).first()?.best.priority) ?? Number.NEGATIVE_INFINITY;
}

/** Where it needs only the one limit, a higher priority of its own class passes it by right. */
function isOvertakenAtLimit(state: DispatchState, lane: Lane, now: number): boolean {
  const { kind, shareClass } = lane;
  return kind.limits.some(([name]) => {
    const taker = state.dispatch.limitTakers.get(name);
    if (!taker || taker.at <= neglectedSince(state, lane, now)) return false;
    return kind.limits.length > 1 || taker.className !== shareClass.name || taker.priority <= priorityOf(lane);
  });
}

/** By other tasks of its own class, and not by right: of priority if it needs several things, or else of order. */
function isOvertaken(state: DispatchState, lane: Lane, now: number): boolean {
  const { shareClass, kind } = lane;
  const since = neglectedSince(state, lane, now);
  if ((shareClass.startedAt ?? 0) <= since) return false;
  const rival = bestLane(
    [...shareClass.servedLanes].filter((other) => other !== lane && (other.startedAt ?? 0) > since),
  );
  if (needsSeveral(kind)) return priorityOf(lane) >= priorityOf(rival);
  return rival !== undefined && bestLane([rival, lane]) === lane;
}
