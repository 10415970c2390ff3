// Whether a job is accepted, and what it supersedes.

import { sum } from "../../base/collections.js";
import { Refusal } from "../../base/refusal.js";
import { plural, quote } from "../../base/text.js";
import { seconds } from "../../base/time.js";
import { checkLimitsKnown } from "../../model/job/check-task.js";
import { countTasks, type JobDefinition, type Submission } from "../../model/job/definition.js";
import { refuseProblems } from "../../model/problems.js";
import { AbortScope, type Job } from "../common/entities.js";
import { openJob } from "../saga/live-jobs.js";
import { summarizeJob } from "../saga/summary.js";
import { killJob } from "./kill.js";
import { requireQuota } from "./quotas.js";
import type { JobsState } from "./state.js";

const RETRY_AFTER_MS = seconds(5);

/** Takes a definition that has been checked. */
export function submitJob(state: JobsState, request: Submission): Job {
  const { id, definition, submittedAt } = request;
  const { outdated, superseded } = requireAcceptable(state, definition);
  const after = [...(request.after ?? []), ...outdated.filter(mayRollBack).map((job) => job.id)];
  const submission = after.length > 0 ? { ...request, after } : request;
  const job = openJob(state, submission);
  state.effects.journal.jobSubmitted(submission, summarizeJob(job));
  const cause = `superseded by job ${id}, tag ${quote(definition.tag)}`;
  for (const old of superseded) killJob(state, old, { cause, supersededBy: id }, submittedAt);
  return job;
}

/** Returns the live jobs with an earlier tag, and those of them that it would kill. */
export function requireAcceptable(
  state: JobsState,
  definition: JobDefinition,
): Record<"outdated" | "superseded", Job[]> {
  refuseProblems((problems) => checkLimitsKnown(problems.within("tasks"), definition.tasks, state.settings.limits));
  const outdated = outdatedBy(state, definition);
  const superseded = outdated.filter((job) => !job.abort || job.abort.scope < AbortScope.AllTasks);
  requireRoom(state, definition, superseded);
  return { outdated, superseded };
}

export function mayRollBack({ steps }: Job): boolean {
  return steps.some((step) => step.started > 0 && step.definition.undo);
}

/** For a rerun, which is no new version and so must not supersede one. */
export function refuseIfSuperseding(state: JobsState, definition: JobDefinition): void {
  const [other] = outdatedBy(state, definition);
  if (!other) return;
  const { basis, tag } = other.submission.definition;
  throw new Refusal(
    "FAILED_PRECONDITION",
    `job ${other.id} is live with tag ${quote(tag)} of basis ${quote(basis)}, and a rerun would supersede it; --run-superseded runs it beside that`,
  );
}

function outdatedBy(state: JobsState, { requestor, basis, tag, runSuperseded }: JobDefinition): Job[] {
  if (runSuperseded) return [];
  const peers = state.queue.requestors.get(requestor)?.jobsByBasis.get(basis) ?? [];
  return [...peers].filter((job) => job.submission.definition.tag !== tag);
}

/** The jobs that this one supersedes count as gone, so that a full queue can still be brought up to date. */
function requireRoom(state: JobsState, definition: JobDefinition, superseded: readonly Job[]): void {
  const { throttle, maxJobsPerRequestor, maxRequestors } = state.settings;
  const refuse = (cause: string): never => {
    throw new Refusal("RESOURCE_EXHAUSTED", cause, RETRY_AFTER_MS);
  };

  const requestor = state.queue.requestors.get(definition.requestor);
  if (!requestor && state.queue.requestors.size >= maxRequestors) {
    refuse(`${plural(state.queue.requestors.size, "requestor")} have live jobs, and maxRequestors is ${maxRequestors}`);
  }
  const jobs = (requestor?.jobs.size ?? 0) - (requestor?.standIns ?? 0) - superseded.length;
  if (jobs >= maxJobsPerRequestor) {
    const has = `requestor ${quote(definition.requestor)} has ${plural(jobs, "live job")}`;
    refuse(`${has}, and maxJobsPerRequestor is ${maxJobsPerRequestor}`);
  }
  const unfinished = state.saga.unfinishedTasks - sum(superseded, (job) => job.states.unfinished);
  const size = countTasks(definition.tasks);
  if (unfinished + size > throttle) {
    const advice = "An admin raises it with `allot admin throttle set N`";
    refuse(
      `${plural(size, "task")} on top of ${unfinished} unfinished would pass the throttle of ${throttle}. ${advice}`,
    );
  }
  const className = requestor?.className ?? state.queue.classify(definition.requestor).className;
  requireQuota(state, className, "tasks", unfinished + size - state.saga.unfinishedTasks);
  requireQuota(state, className, "requestors", requestor ? 0 : 1);
  requireQuota(state, className, "storedBytes", 1);
}
