import type { SagaRecord } from "../../model/job/records.js";
import type { Job } from "../common/entities.js";
import type { State } from "../state.js";
import { stateOf, summarizeJob } from "../views/jobs.js";
import { apply } from "./apply.js";
import { closeJob } from "./live-jobs.js";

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
