import type { SagaRecord } from "../../model/job/records.js";
import type { Job } from "../common/entities.js";
import { apply } from "./apply.js";
import { closeJob } from "./live-jobs.js";
import type { SagaState } from "./state.js";
import { stateOf, summarizeJob } from "./summary.js";

/** Adds a record to a job's saga, and ends the saga if that was its last. */
export function advance(state: SagaState, job: Job, record: SagaRecord): void {
  const { journal } = state.effects;
  const [before, { startedAt }, { definition }] = [stateOf(job), job, job.submission];
  apply(state, job, record);
  journal.record(job.id, record);
  if (definition.repo) state.saga.changedRepoJobs.add(job);
  if (job.states.unfinished === 0) {
    const summary = { ...summarizeJob(job), endedAt: record.at };
    journal.jobEnded(summary, job.outline);
    journal.happened({ type: "job.ended", at: record.at, job: summary, definition });
    if (state.earlierJobs.waiters.has(job.id)) state.earlierJobs.ended.set(job.id, stateOf(job));
    closeJob(state, job);
  } else if (stateOf(job) !== before || record.kind === "jobUpdated") {
    const summary = summarizeJob(job);
    journal.jobChanged(summary);
    if (startedAt === undefined && job.startedAt !== undefined)
      journal.happened({ type: "job.started", at: record.at, job: summary, definition });
  }
}
