import { backfill } from "./dispatch/backfill.js";
import { fillIdleSlots } from "./dispatch/idle-slots.js";
import { rebalanceIfDue } from "./dispatch/rebalance.js";
import { reserveForStarving } from "./dispatch/starvation.js";
import { sizeFarm } from "./hosts/sizing.js";
import { sendBroadcasts } from "./jobs/broadcast.js";
import { tellWaiters } from "./jobs/earlier-jobs.js";
import { restoreExactSizes } from "./jobs/exact-sizes.js";
import { sendPendingStops } from "./jobs/kill.js";
import { advanceSharedRuns } from "./jobs/reuse.js";
import { runDueSchedules } from "./jobs/schedules.js";
import { endRetryPauses, expireTasks } from "./jobs/timers.js";
import { ageScores, rankStaleTasks } from "./repos/ranking.js";
import { followRepoJobs } from "./repos/runs.js";
import { accrueCredit, saveCreditIfDue, setRates } from "./shares/credit.js";
import { surveyIfDue } from "./shares/survey.js";
import type { State } from "./state.js";
import { enforceDeadlines } from "./workers/deadlines.js";
import { endQuarantines } from "./workers/quarantine.js";

export const TICK_MS = 250;

/** Runs every 250 ms. It does what time alone brings about, and a pass. */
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
  sendPendingStops(state, now);
  // Each can bring about the other, and a task that they make ready must not miss this pass's slots.
  do {
    tellWaiters(state, now);
    advanceSharedRuns(state, now);
  } while (state.earlierJobs.ended.size > 0 && state.budget.allows("outcomes"));
  followRepoJobs(state, now);
  rankStaleTasks(state, now);
  sendBroadcasts(state, now);
  const pools = [...state.fleet.pools.active].sort((a, b) => (a.servedAt ?? -1) - (b.servedAt ?? -1));
  for (const pool of pools) {
    accrueCredit(state, pool, now);
    const isSurveyed = surveyIfDue(state, pool, now);
    // After a restart, the room that was being cleared must be reserved again before it is shared out.
    if (pool.reviewedVersion !== pool.version && isSurveyed) reserveForStarving(state, pool, now);
    pool.reviewedVersion = pool.version;
  }
  fillIdleSlots(state, pools, now);
  // For the jobs that were picked in this pass, so that what they need is asked of the store with this commit.
  followRepoJobs(state, now);
  advanceSharedRuns(state, now);
  for (const pool of pools) {
    setRates(pool);
    saveCreditIfDue(state, pool, now);
    state.fleet.pools.retireIfEmpty(pool);
  }
}

function runTimers(state: State, now: number): void {
  endRetryPauses(state, now);
  expireTasks(state, now);
  restoreExactSizes(state);
  runDueSchedules(state, now);
  state.areTimersDue = !state.budget.allows("timers");
}
