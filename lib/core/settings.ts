import { sum } from "../base/collections.js";
import type { Settings } from "../model/config/settings.js";
import { classifierFor } from "../policy/classify.js";
import { withdraw } from "./queue/ready-queue.js";
import { countInClass, rankChangesOf } from "./queue/state.js";
import { summarizeJob } from "./saga/summary.js";
import { accrueCredit } from "./shares/credit.js";
import type { State } from "./state.js";

/** Takes settings that have been checked. Returns how many live jobs are now in another class. */
export function changeSettings(state: State, change: Partial<Settings>, now: number): number {
  for (const pool of state.fleet.pools) accrueCredit(state, pool, now);
  state.settings = { ...state.settings, ...change };
  state.limits.setTotals([...state.settings.limits]);

  const mayMove = change.percents || change.parents || change.requestors || change.orders;
  const mayReorder = change.orders || (change.parents && state.settings.orders.size > 0);
  if (mayMove) state.queue.classify = classifierFor(state.settings);
  // Each leaves its class before the tables change, since that class may be about to go, or to be ordered anew.
  const moves = [...(mayMove ? state.queue.requestors.values() : [])]
    .map((requestor) => ({ requestor, className: state.queue.classify(requestor.name).className }))
    .filter(({ requestor, className }) => className !== requestor.className || mayReorder)
    .map((move) => ({ ...move, restore: withdraw(move.requestor) }));
  state.fleet.configure(state.settings);
  for (const name of state.queue.rankChanges.keys())
    if (!state.settings.percents.has(name)) state.queue.rankChanges.delete(name);
  const moved = moves.filter(({ requestor, className }) => className !== requestor.className);
  for (const { requestor, className, restore } of moves) {
    countInClass(state, requestor, -1);
    requestor.className = className;
    countInClass(state, requestor, 1);
    requestor.rankChanges = rankChangesOf(state, className);
    restore();
    for (const job of requestor.jobs) if (!job.isStandIn) state.effects.journal.jobChanged(summarizeJob(job));
  }
  return sum(moved, ({ requestor }) => requestor.jobs.size - requestor.standIns);
}
