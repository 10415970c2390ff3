import { seconds } from "../../base/time.js";
import { allocate } from "../../policy/allocate.js";
import { EPSILON } from "../../policy/shares.js";
import type { Account } from "../common/accounts.js";
import { tellToStop } from "../common/effects.js";
import type { Attempt, Lane, Pool, ShareClass } from "../common/entities.js";
import { slotsOf } from "../fleet/classes.js";
import { capacityOf } from "../fleet/placement.js";
import { LaneOrder } from "../queue/lane-order.js";
import { classOf } from "../queue/ready-queue.js";
import { advance } from "../saga/advance.js";
import { hasDueFor, isInDebt, isJudgedBySlots, sizeOfNext, spreadIn } from "../shares/dues.js";
import { demandFor, mayStart } from "./demand.js";
import { Evictions } from "./evictions.js";
import { release, reserve } from "./reservations.js";
import type { DispatchState } from "./state.js";

/** Looking for what to stop reads every running task, which is too much for every tick. */
const LOOK_AGAIN_MS = seconds(5);

/** Once the spread has lasted, stops the newest tasks of the classes furthest above their share. */
export function rebalanceIfDue(state: DispatchState, pool: Pool, now: number): void {
  if (!isUnbalanced(state, pool)) {
    pool.unbalancedSince = undefined;
    return;
  }
  pool.unbalancedSince ??= now;
  if (now - pool.unbalancedSince < state.settings.rebalanceMinDurationMs || now < (pool.futileUntil ?? now)) return;

  // Room that is only waited for is of no use to plan around. What is still wanted of it is reserved again.
  for (const reservation of pool.reservations) release(state, reservation);
  const evictions = new Evictions(state, pool, slotsToStop(pool));
  const lanesOf = ({ lanes }: ShareClass): Lane[] => [...lanes.values()].filter((lane) => mayClaim(state, lane, 0));
  const claimants = pool.classes.all.map(lanesOf);
  // Room with a scarce thing in it counts towards a class's slots too, so it is claimed first.
  for (const lanes of claimants)
    claim(
      state,
      evictions,
      lanes.filter((lane) => !isJudgedBySlots(lane)),
      now,
    );
  for (const lanes of claimants) claim(state, evictions, lanes.filter(isJudgedBySlots), now);

  if (pool.reservations.size > 0) pool.unbalancedSince = undefined;
  else pool.futileUntil = now + LOOK_AGAIN_MS;
}

/** What `allocate` would have each class stop, if any slot would do. */
function slotsToStop(pool: Pool): Map<Account, number> {
  const classes = pool.classes.all.map((shareClass) => {
    const waiting = Math.max(0, Math.ceil(shareClass.slots.demand) - shareClass.running);
    return { ...demandFor(shareClass, pool, []), waiting };
  });
  const decisions = allocate({ slots: slotsOf(pool), rebalance: true, classes });
  return new Map(classes.map(({ shareClass }, index) => [shareClass.slots, decisions[index]?.stop ?? 0]));
}

function claim(state: DispatchState, evictions: Evictions, claimants: readonly Lane[], now: number): void {
  const lanes = new LaneOrder(claimants);
  for (let lane = lanes.take(); lane; lane = lanes.take()) {
    const isWanted = lane.reserved < lane.waiting && mayClaim(state, lane, lane.judge.account.reserved);
    const plan = isWanted && mayStart(state, lane) ? evictions.makeRoomFor(lane) : undefined;
    if (!plan) continue;
    lanes.put(lane);
    for (const victim of plan.victims) preempt(state, victim, now);
    reserve(state, { lane, places: plan.places, expiresAt: Number.POSITIVE_INFINITY });
  }
}

/** A class never claims more than it lacks, so what it gains is never taken from it in turn. */
function mayClaim(state: DispatchState, lane: Lane, claimed: number): boolean {
  const { judge, kind, shareClass, running, waiting } = lane;
  if (waiting === 0 || shareClass.isPaused || running + kind.size > capacityOf(state, kind)) return false;
  return hasDueFor(judge.account, claimed + sizeOfNext(lane)) || (claimed === 0 && isOwedFirstTurn(lane));
}

/** Of a thing too rare for anyone to be due a whole one, a newcomer may take the next turn from a class that borrows. */
function isOwedFirstTurn(lane: Lane): boolean {
  const { account } = lane.judge;
  const { all, slots } = lane.kind.pool.classes;
  return (
    !isJudgedBySlots(lane) &&
    lane.startedAt === undefined &&
    account.held === 0 &&
    !isInDebt(account) &&
    hasDueFor(account, sizeOfNext(lane) / 2) &&
    all.some(({ running, overallPercent }) => running > (slots.total * overallPercent) / 100 + EPSILON)
  );
}

/**
 * A spread that no stop could mend, such as a lone class on borrowed slots, does not run the timer. If it did, the
 * first task of a newcomer would preempt at once, without the minimum duration's chance for slots to free up.
 */
function isUnbalanced(state: DispatchState, pool: Pool): boolean {
  const threshold = state.settings.rebalanceThreshold;
  if (threshold === 0) return false;
  for (const reservation of pool.reservations) if (reservation.startsBy === undefined) return false;
  const hasExcess = pool.classes.yardsticks.some(({ accounts }) => accounts.some((account) => !hasDueFor(account, 0)));
  return hasExcess && spreadIn(pool, (lane) => mayClaim(state, lane, 0)) > threshold + EPSILON;
}

function preempt(state: DispatchState, attempt: Attempt, now: number): void {
  const { job } = attempt.task.step;
  advance(state, job, { kind: "attemptPreempted", at: now, ordinal: attempt.id.ordinal });
  classOf(job, attempt.kind).preempted++;
  tellToStop(state, attempt);
}
