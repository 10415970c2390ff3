import { allocate } from "../policy/allocate.js";
import { EPSILON } from "../policy/shares.js";
import { backfill } from "./dispatch/backfill.js";
import { contestIn, reachableDemand } from "./dispatch/demand.js";
import { rebalanceIfDue } from "./dispatch/rebalance.js";
import { honourReservations } from "./dispatch/reservations.js";
import { startNext, tellToStop } from "./dispatch/start.js";
import { reserveForStarving } from "./dispatch/starvation.js";
import type { Lane, Pool, ShareClass } from "./farm-entities.js";
import { slotsOf } from "./fleet/matching.js";
import { mayStart } from "./fleet/placement.js";
import { sizeFarm } from "./hosts/sizing.js";
import { sendBroadcasts } from "./jobs/broadcast.js";
import { restoreExactSizes } from "./jobs/exact-sizes.js";
import { expireTasks } from "./jobs/expiry.js";
import { tellWaiters } from "./jobs/lookups.js";
import { attendToRuns, handOver } from "./jobs/reuse.js";
import { runDueSchedules } from "./jobs/schedules.js";
import { LaneOrder } from "./queue/lane-order.js";
import { ageScores, rankStaleTracks } from "./repos/ranking.js";
import { followRepoJobs } from "./repos/runs.js";
import { requeue } from "./saga/apply.js";
import type { State } from "./state.js";
import { endQuarantines } from "./workers/quarantine.js";
import { enforceDeadlines } from "./workers/reports.js";

export const TICK_MS = 250;
const KINDS_SURVEYED_A_PASS = 50;

/** What time alone brings about, and a pass. */
export function tick(state: State, now: number): void {
  enforceDeadlines(state, now);
  endQuarantines(state, now);
  ageScores(state, now);
  state.areTimersDue = true;
  pass(state, now);
  for (const pool of state.fleet.pools.active) {
    if (pool.profiles.size === 0) continue;
    rebalanceIfDue(state, pool, now);
    reserveForStarving(state, pool, now);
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
  const pools = [...state.fleet.pools.active].sort((a, b) => (a.hadTurnAt ?? -1) - (b.hadTurnAt ?? -1));
  for (const pool of pools) {
    pool.classes.accrue(now);
    // After a restart, the room that was being cleared must be reserved again before it is shared out.
    if (pool.reviewedVersion !== pool.version && isSurveyDue(pool, now)) reserveForStarving(state, pool, now);
    pool.reviewedVersion = pool.version;
  }
  // A start in one pool can end a reservation in another, and so free room there.
  for (let changes = 1; changes > 0 && mayStartMore(state); ) {
    changes = 0;
    for (const pool of pools) {
      changes += honourReservations(state, pool, now);
      changes +=
        shareIdleSlots(state, pool, isInFunds, now) || shareIdleSlots(state, pool, (lane) => !isInFunds(lane), now);
      if (mayStartMore(state)) continue;
      pool.hadTurnAt = now;
      break;
    }
  }
  // For the jobs that were picked in this pass, so that what they need is asked of the store with this commit.
  followRepoJobs(state, now);
  attendToRuns(state, now);
  for (const pool of pools) {
    if (!isSurveyDue(pool, now)) continue;
    pool.classes.setRates(slotsOf(pool), reachableDemand(state, pool));
    pool.ratedAt = now;
    state.fleet.pools.retireIfEmpty(pool);
  }
}

/** What looks at every kind of a pool is left to the ticks where there are many. */
function isSurveyDue({ kinds, ratedAt }: Pool, now: number): boolean {
  return kinds.size <= KINDS_SURVEYED_A_PASS || ratedAt === undefined || now - ratedAt >= TICK_MS;
}

function runTimers(state: State, now: number): void {
  endDelays(state, now);
  expireTasks(state, now);
  restoreExactSizes(state);
  runDueSchedules(state, now);
  state.areTimersDue = !state.budget.allows("timers");
}

function mayStartMore({ budget }: State): boolean {
  return budget.allows("starts") && budget.allows("workers") && budget.allows("ranking");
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

interface Grant {
  shareClass: ShareClass;
  lanes: LaneOrder;
  left: number;
}

/** One round. What a class is granted and cannot place goes to the others in the next. Returns how much it did. */
function shareIdleSlots(state: State, pool: Pool, isAdmitted: (lane: Lane) => boolean, now: number): number {
  const mayGo = (lane: Lane): boolean => isAdmitted(lane) && mayStart(state, lane);
  const contest = pool.idleSlots > 0 ? contestIn(pool, mayGo) : undefined;
  if (!contest) return 0;
  const decisions = allocate(contest);
  const grants = contest.classes.map(({ shareClass, lanes }, index): Grant => {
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
