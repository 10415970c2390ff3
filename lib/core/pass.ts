import { allocate } from "../policy/allocate.js";
import { EPSILON } from "../policy/shares.js";
import { requeue } from "./apply.js";
import { startNext, tellToStop } from "./attempts.js";
import { backfill } from "./backfill.js";
import { sendBroadcasts } from "./broadcast.js";
import { type Contestant, contestIn, reachableDemand } from "./demand.js";
import { expireTasks } from "./expiry.js";
import type { Lane, Pool, ShareClass } from "./farm-entities.js";
import { endQuarantines } from "./health.js";
import { sizeFarm } from "./hosts/sizing.js";
import { tellWaiters } from "./lookups.js";
import { slotsOf } from "./matching.js";
import { mayStart } from "./placement.js";
import { bestLane } from "./ready-queue.js";
import { rebalanceIfDue } from "./rebalance.js";
import { ageScores, rankStaleTracks } from "./repos/ranking.js";
import { followRepoJobs } from "./repos/runs.js";
import { honourReservations } from "./reservations.js";
import { runDueSchedules } from "./schedules.js";
import { attendToRuns, handOver } from "./sharing.js";
import { reserveForLargeTasks } from "./starvation.js";
import type { State } from "./state.js";
import { enforceDeadlines } from "./workers.js";

export const TICK_MS = 250;

/** What time alone brings about, and a pass. */
export function tick(state: State, now: number): void {
  enforceDeadlines(state, now);
  endQuarantines(state, now);
  ageScores(state, now);
  state.areTimersDue = true;
  pass(state, now);
  for (const pool of state.fleet.pools) {
    if (pool.profiles.size === 0) continue;
    rebalanceIfDue(state, pool, now);
    reserveForLargeTasks(state, pool, now);
    backfill(state, pool, now);
  }
  sizeFarm(state, now);
}

/** Acts on what has changed, and fills the idle slots, as far as its budget goes. */
export function pass(state: State, now: number): void {
  state.budget.renew();
  if (state.areTimersDue) runTimers(state, now);
  stopDoomed(state, now);
  // Each can bring about the other, and a task that they make ready must not miss this pass's slots.
  do {
    tellWaiters(state, now);
    attendToRuns(state, now);
  } while (state.awaitedEnds.size > 0 && state.budget.allows("outcomes"));
  followRepoJobs(state, now);
  rankStaleTracks(state, now);
  sendBroadcasts(state, now);
  // Pools take turns at named limits.
  const pools = [...state.fleet.pools]
    .filter((pool) => pool.hasHadWorkers)
    .sort((a, b) => (a.tookLimitAt ?? -1) - (b.tookLimitAt ?? -1));
  for (const pool of pools) {
    pool.classes.accrue(now);
    // After a restart, the room that was being cleared must be reserved again before it is shared out.
    if (pool.reviewedVersion !== pool.version) reserveForLargeTasks(state, pool, now);
    pool.reviewedVersion = pool.version;
  }
  // A start in one pool can end a reservation in another, and so free room there.
  for (let changes = 1; changes > 0 && mayStartMore(state); ) {
    changes = 0;
    for (const pool of pools) {
      changes += honourReservations(state, pool, now);
      changes +=
        shareIdleSlots(state, pool, isInFunds, now) || shareIdleSlots(state, pool, (lane) => !isInFunds(lane), now);
    }
  }
  // For the jobs that were picked in this pass, so that what they need is asked of the store with this commit.
  followRepoJobs(state, now);
  attendToRuns(state, now);
  for (const pool of pools) pool.classes.setRates(slotsOf(pool), reachableDemand(state, pool));
}

function runTimers(state: State, now: number): void {
  endDelays(state, now);
  expireTasks(state, now);
  runDueSchedules(state, now);
  state.areTimersDue = !state.budget.allows("timers");
}

function mayStartMore({ budget }: State): boolean {
  return budget.allows("starts") && budget.allows("ranking");
}

function stopDoomed(state: State, now: number): void {
  for (const attempt of state.doomed) if (!handOver(state, attempt, now)) tellToStop(state, attempt);
  state.doomed.clear();
}

function endDelays(state: State, now: number): void {
  for (let task = state.delayed.first(); task && task.readyAt <= now; task = state.delayed.first()) {
    if (!state.budget.take("timers")) return;
    state.delayed.delete(task);
    requeue(task);
  }
}

/** A class that is in debt starts a task that takes it past its fair amount only in room that no other wants. */
function isInFunds({ shareClass: { credit, running, fair }, kind }: Lane): boolean {
  return kind.size === 1 || credit >= 0 || running + kind.size <= fair + EPSILON;
}

type Grant = Pick<Contestant, "shareClass" | "lanes"> & { left: number };

/** One round. What a class is granted and cannot place goes to the others in the next. Returns how much it did. */
function shareIdleSlots(state: State, pool: Pool, isAdmitted: (lane: Lane) => boolean, now: number): number {
  const mayGo = (lane: Lane): boolean => isAdmitted(lane) && mayStart(state, lane);
  const contest = pool.idleSlots > 0 ? contestIn(state, pool, mayGo) : undefined;
  if (!contest) return 0;
  const decisions = allocate(contest);
  const grants = contest.classes.map(({ shareClass, lanes }, index): Grant => {
    return { shareClass, lanes, left: decisions[index]?.start ?? 0 };
  });

  // Classes take turns, since two may be after the same few workers. A task may be larger than what is left of a grant;
  // credit evens that out.
  for (let changes = 0; ; ) {
    const grant = neediest(grants);
    if (!grant || pool.idleSlots === 0 || !mayStartMore(state)) return changes;
    const lane = bestLane(grant.lanes);
    const move = lane && mayGo(lane) ? startNext(state, lane, now) : "no room";
    if (move !== "no room") changes++;
    if (!lane) grant.lanes.clear();
    else if (move === "no room") grant.lanes.delete(lane);
    else if (move === "started") grant.left -= lane.kind.size;
  }
}

function neediest(grants: readonly Grant[]): Grant | undefined {
  let best: Grant | undefined;
  for (const grant of grants) {
    if (grant.left > 0 && grant.lanes.size > 0 && (!best || byNeed(grant.shareClass, best.shareClass) < 0))
      best = grant;
  }
  return best;
}

function byNeed(a: ShareClass, b: ShareClass): number {
  return a.running / a.percent - b.running / b.percent || b.credit - a.credit;
}
