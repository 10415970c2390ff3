// What is stored of a job beside its log.

import type { JobState, JobSummary } from "../../model/job/status.js";
import type { Job, ShareClass } from "../common/entities.js";
import { describePause } from "../fleet/classes.js";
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

export function holdOf({ heldBy, states }: Job): string | undefined {
  return heldBy && states.unfinished > 0 ? `held by ${heldBy}` : undefined;
}

function causeOf(job: Job): string {
  if (job.rollback?.failure) return `${job.abort?.cause}; then ${job.rollback.failure}`;
  return holdOf(job) ?? job.abort?.cause ?? job.firstFailure ?? pausedClassCause(job) ?? "";
}

export function summarizeJob(job: Job): JobSummary {
  const { definition, submittedAt, submittedBy } = job.submission;
  const { counts } = job.states;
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
    counts: { ...counts, running: counts.running - job.following, waiting: counts.waiting + job.following },
    submittedBy,
    submittedAt,
    startedAt: job.startedAt,
    supersededBy: job.abort?.supersededBy ?? "",
    heldBy: job.states.unfinished > 0 ? job.heldBy : undefined,
  };
}

export function pausedClassCause(job: Job): string | undefined {
  if (job.states.counts.waiting === 0) return undefined;
  let paused: ShareClass | undefined;
  for (const kind of job.queues.size > 0 ? job.queues.keys() : (job.steps[0]?.kinds ?? [])) {
    paused = classOf(job, kind);
    if (!paused.isPaused) return undefined;
  }
  return paused && describePause(paused);
}
