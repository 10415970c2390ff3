// What is stored of a job beside its log.

import { quote } from "../../base/text.js";
import type { JobState, JobSummary } from "../../model/job/status.js";
import type { Job } from "../common/entities.js";
import { classOf } from "../queue/ready-queue.js";

export function stateOf({ states, abort, rollback, startedAt, firstFailure }: Job): JobState {
  if (states.unfinished > 0) {
    if (abort) return rollback ? "rolling back" : "stopping";
    return startedAt === undefined ? "waiting" : "running";
  }
  if (rollback) return rollback.failure ? "failed" : "rolled back";
  if (abort && !abort.isFailFast) return "killed";
  return firstFailure ? "failed" : "succeeded";
}

function causeOf(job: Job): string {
  if (job.rollback?.failure) return `${job.abort?.cause}; then ${job.rollback.failure}`;
  return job.abort?.cause ?? job.firstFailure ?? pausedClassCause(job) ?? "";
}

export function summarizeJob(job: Job): JobSummary {
  const { definition, submittedAt, submittedBy } = job.submission;
  return {
    id: job.id,
    name: definition.name,
    requestor: definition.requestor,
    className: job.requestor.className,
    priority: job.priority,
    basis: definition.basis,
    tag: definition.tag,
    state: stateOf(job),
    cause: causeOf(job),
    counts: { ...job.states.counts },
    submittedBy,
    submittedAt,
    startedAt: job.startedAt,
    supersededBy: job.abort?.supersededBy ?? "",
  };
}

export function pausedClassCause(job: Job): string | undefined {
  if (job.states.counts.waiting === 0) return undefined;
  for (const kind of job.queues.size > 0 ? job.queues.keys() : (job.steps[0]?.kinds ?? [])) {
    if (classOf(job, kind).percent > 0) return undefined;
  }
  return `its class ${quote(job.requestor.className)} is paused at 0%`;
}
