import { AbortScope, type Job } from "../common/entities.js";
import { endAttempt } from "../jobs/end-attempt.js";
import { killJob } from "../jobs/kill.js";
import { attemptsOf } from "../queue/ready-queue.js";
import { withRelays } from "../saga/occupancy.js";
import { disown } from "../workers/connection.js";
import type { WorkersState } from "../workers/state.js";

/** Fails a job at once, without its undos and without waiting for its workers, since its log cannot be kept. */
export function abandonJob(state: WorkersState, job: Job, cause: string, now: number): void {
  job.abort = { cause, supersededBy: "", isFailFast: true, scope: AbortScope.OrdinaryTasks };
  job.firstFailure = cause;
  job.rollback = undefined;
  killJob(state, job, { cause, skipUndo: true }, now);
  for (const attempt of withRelays(attemptsOf(job))) {
    disown(state, attempt.worker, attempt.alias);
    endAttempt(state, attempt, { outcome: "UserRequested", cause: "" }, now);
  }
}

/** For a job that the store has refused. If it has ended meanwhile, those that wait for it must not hear of a success. */
export function abandonUnstorable(state: WorkersState, jobId: string, cause: string, now: number): void {
  const job = state.jobs.get(jobId);
  if (job) abandonJob(state, job, cause, now);
  if (state.earlierJobs.ended.has(jobId)) state.earlierJobs.ended.set(jobId, "failed");
}
