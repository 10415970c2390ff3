import { sum } from "../../base/collections.js";
import { seconds } from "../../base/time.js";
import { allocate } from "../../policy/allocate.js";
import { deficitOf, EPSILON, type Share, sharesOf, spreadOf } from "../../policy/shares.js";
import { tellToStop } from "../common/effects.js";
import type { Attempt, Pool, ShareClass } from "../common/entities.js";
import { slotsOf } from "../fleet/classes.js";
import { LaneOrder } from "../queue/lane-order.js";
import { classOf } from "../queue/ready-queue.js";
import { advance } from "../saga/advance.js";
import { claimableDemand, type Demand, mayStart } from "./demand.js";
import { Evictions } from "./evictions.js";
import { release, reserve } from "./reservations.js";
import type { DispatchState } from "./state.js";

/** Looking for what to stop reads every running task, which is too much for every tick. */
const LOOK_AGAIN_MS = seconds(5);

/** Once the spread has lasted, stops the newest tasks of the classes furthest above their share. */
export function rebalanceIfDue(state: DispatchState, pool: Pool, now: number): void {
  const shares = unbalancedShares(state, pool);
  if (!shares) {
    pool.unbalancedSince = undefined;
    return;
  }
  pool.unbalancedSince ??= now;
  if (now - pool.unbalancedSince < state.settings.rebalanceMinDurationMs || now < (pool.futileUntil ?? now)) return;

  // Room that is only waited for is of no use to plan around. What is still wanted of it is reserved again.
  for (const reservation of pool.reservations) release(state, reservation);
  const decisions = allocate({ slots: slotsOf(pool), rebalance: true, classes: shares.map((share) => share.demand) });
  const evictions = new Evictions(state, shares, decisions);
  for (const share of shares) claim(state, evictions, share.demand.shareClass, deficitOf(share), now);

  if (pool.reservations.size > 0) pool.unbalancedSince = undefined;
  else pool.futileUntil = now + LOOK_AGAIN_MS;
}

/** A class never claims more than it lacks, so what it gains is never taken from it in turn. */
function claim(state: DispatchState, evictions: Evictions, shareClass: ShareClass, deficit: number, now: number): void {
  const lanes = new LaneOrder(shareClass.lanes.values());
  for (let lane = lanes.take(); lane && shareClass.reserved < deficit; lane = lanes.take()) {
    const mayClaim =
      lane.reserved < lane.waiting && shareClass.reserved + lane.kind.size <= deficit && mayStart(state, lane);
    const plan = mayClaim ? evictions.makeRoomFor(lane.kind) : undefined;
    if (!plan) continue;
    lanes.put(lane);
    for (const victim of plan.victims) preempt(state, victim, now);
    reserve(state, { lane, places: plan.places, expiresAt: Number.POSITIVE_INFINITY });
  }
}

/**
 * A spread that no stop could mend, such as a lone class on borrowed slots, does not run the timer. If it did, the
 * first task of a newcomer would preempt at once, without the minimum duration's chance for slots to free up.
 */
function unbalancedShares(state: DispatchState, pool: Pool): Share<Demand>[] | undefined {
  const threshold = state.settings.rebalanceThreshold;
  if (threshold === 0) return undefined;
  for (const reservation of pool.reservations) if (reservation.startsBy === undefined) return undefined;
  const slots = slotsOf(pool);
  const shares = sharesOf(slots, claimableDemand(state, pool));
  const hasExcess = shares.some(({ demand, fair }) => demand.running > fair + EPSILON);
  return hasExcess && sum(shares, deficitOf) > 0 && spreadOf(slots, shares) > threshold + EPSILON ? shares : undefined;
}

function preempt(state: DispatchState, attempt: Attempt, now: number): void {
  const { job } = attempt.task.step;
  advance(state, job, { kind: "attemptPreempted", at: now, ordinal: attempt.id.ordinal });
  classOf(job, attempt.kind).preempted++;
  tellToStop(state, attempt);
}
