import { type Job, Reach } from "../common/entities.js";
import { conclude } from "../jobs/end-attempt.js";
import { killJob } from "../jobs/submit.js";
import { attemptsOf } from "../queue/ready-queue.js";
import type { State } from "../state.js";
import { disown } from "../workers/reports.js";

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
