import type { Settings } from "../model/config/settings.js";
import { classifierFor } from "../policy/classify.js";
import { accrueCredit } from "./queue/credit.js";
import { withdraw } from "./queue/ready-queue.js";
import { summarizeJob } from "./saga/summary.js";
import type { State } from "./state.js";

/** Takes settings that have been checked. */
export function changeSettings(state: State, change: Partial<Settings>, now: number): void {
  state.settings = { ...state.settings, ...change };
  state.limits.setTotals([...state.settings.limits]);
  for (const pool of state.fleet.pools) accrueCredit(pool, now);

  const mayMove = change.percents || change.requestors || change.orders;
  if (mayMove) state.queue.classify = classifierFor(state.settings);
  // Each leaves its class before the tables change, since that class may be about to go, or to be ordered anew.
  const moves = [...(mayMove ? state.queue.requestors.values() : [])]
    .map((requestor) => ({ requestor, className: state.queue.classify(requestor.name).className }))
    .filter(({ requestor, className }) => className !== requestor.className || change.orders)
    .map((move) => ({ ...move, restore: withdraw(move.requestor) }));
  state.fleet.configure(state.settings);
  for (const { requestor, className, restore } of moves) {
    requestor.className = className;
    restore();
    for (const job of requestor.jobs) if (!job.isStandIn) state.effects.journal.jobChanged(summarizeJob(job));
  }
}
