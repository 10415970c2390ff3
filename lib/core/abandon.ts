import { conclude } from "./conclude.js";
import { type Job, Reach } from "./entities.js";
import { killJob } from "./jobs.js";
import { attemptsOf } from "./ready-queue.js";
import type { State } from "./state.js";
import { disown } from "./workers.js";

/** Fails a job at once, without its undos and without waiting for its workers, since its log cannot be kept. */
export function abandonJob(state: State, job: Job, cause: string, now: number): void {
  job.abort = { cause, supersededBy: "", isFailFast: true, reach: Reach.OrdinaryTasks };
  job.firstFailure = cause;
  job.rollback = undefined;
  killJob(state, job, { cause, skipUndo: true }, now);
  for (const attempt of attemptsOf(job)) {
    disown(state, attempt.worker, attempt.alias);
    conclude(state, attempt, { outcome: "UserRequested", cause: "" }, now);
  }
}
