import type { Saga, SagaRecord } from "../model/saga.js";
import { apply } from "./apply.js";
import type { Job } from "./entities.js";
import { closeJob, openJob } from "./live-jobs.js";
import type { State } from "./state.js";
import { stateOf, summarizeJob } from "./views.js";

/** Adds a record to a job's saga, and ends the saga if that was its last. */
export function advance(state: State, job: Job, record: SagaRecord): void {
  const { journal } = state.effects;
  const before = stateOf(job);
  apply(state, job, record);
  journal.record(job.id, record);
  if (job.submission.definition.repo) state.movedRepoJobs.add(job);
  if (job.states.unfinished === 0) {
    journal.jobEnded({ ...summarizeJob(job), endedAt: record.at }, job.outline);
    if (state.awaited.has(job.id)) state.awaitedEnds.set(job.id, stateOf(job));
    closeJob(state, job);
  } else if (stateOf(job) !== before) {
    journal.jobChanged(summarizeJob(job));
  }
}

/** Brings a stored job back. Its running attempts wait for their workers to reconnect. */
export function recoverJob(state: State, { submission, className, records }: Saga): void {
  const job = openJob(state, submission);
  for (const record of records) apply(state, job, record);
  if (job.requestor.className !== className) state.effects.journal.jobChanged(summarizeJob(job));
}
