// What users do to jobs.

import { Refusal } from "../../base/refusal.js";
import { plural, quote } from "../../base/text.js";
import { seconds } from "../../base/time.js";
import { LIMITS } from "../../model/bounds.js";
import { checkLimitsKnown } from "../../model/job/check-task.js";
import { countTasks, type JobDefinition, type Submission } from "../../model/job/definition.js";
import { refuseProblems } from "../../model/problems.js";
import { sum } from "../../policy/divide.js";
import { type Job, Reach, type Step } from "../common/entities.js";
import type { Kind } from "../farm-entities.js";
import { tasksPerNewHost } from "../hosts/offers.js";
import { advance } from "../saga/advance.js";
import { openJob } from "../saga/live-jobs.js";
import type { State } from "../state.js";
import { summarizeJob } from "../views/jobs.js";
import { lackOfStep, lackOfTime, pauseOf } from "./obstacles.js";

const RETRY_AFTER_MS = seconds(5);

/** Takes a definition that has been checked. Returns warnings for its sender. */
export function submitJob(state: State, request: Submission): string[] {
  const { id, definition, submittedAt } = request;
  refuseProblems((problems) => checkLimitsKnown(problems.within("tasks"), definition.tasks, state.settings.limits));
  const outdated = outdatedBy(state, definition);
  const superseded = outdated.filter((job) => !job.abort || job.abort.reach < Reach.AllTasks);
  requireRoom(state, definition, superseded);

  const after = [...(request.after ?? []), ...outdated.filter(mayRollBack).map((job) => job.id)];
  const submission = after.length > 0 ? { ...request, after } : request;
  const job = openJob(state, submission);
  state.effects.journal.jobSubmitted(submission, summarizeJob(job));
  const cause = `superseded by job ${id}, tag ${quote(definition.tag)}`;
  for (const old of superseded) killJob(state, old, { cause, supersededBy: id }, submittedAt);
  return warningsAbout(state, job);
}

export function mayRollBack({ steps }: Job): boolean {
  return steps.some((step) => step.started > 0 && step.definition.undo);
}

function warningsAbout(state: State, job: Job): string[] {
  const pause = pauseOf(job);
  if (pause) return [`the job waits because ${pause}`];
  if (state.fleet.counts.active + state.hostPools.size === 0) return ["no worker is active; the job waits for one"];
  const warnings: string[] = [];
  const seen = new Set<Step["kinds"]>();
  for (const step of job.steps) {
    const isProvided = (kind: Kind): boolean => tasksPerNewHost(state, kind) > 0 && !lackOfTime(state, step, kind);
    const lack =
      !seen.has(step.kinds) && !step.kinds[0]?.isRounded && !step.kinds.some(isProvided) && lackOfStep(state, step);
    seen.add(step.kinds);
    if (lack && warnings.push(`task ${quote(step.id)} waits: ${lack}`) === LIMITS.problems) break;
  }
  return warnings;
}

export interface Kill {
  cause: string;
  supersededBy?: string;
  skipUndo?: boolean;
}

/** The next pass stops its running tasks. A repeat changes nothing, so it does not cut a rollback short. */
export function killJob(
  state: State,
  job: Job,
  { cause, supersededBy = "", skipUndo = false }: Kill,
  now: number,
): void {
  if (job.abort && job.abort.reach >= (skipUndo ? Reach.Undos : Reach.AllTasks)) return;
  advance(state, job, { kind: "jobAborted", at: now, cause, supersededBy, skipUndo });
}

/** For a rerun, which is no new version and so must not supersede one. */
export function requireLatest(state: State, definition: JobDefinition): void {
  const [other] = outdatedBy(state, definition);
  if (!other) return;
  const { basis, tag } = other.submission.definition;
  throw new Refusal(
    "FAILED_PRECONDITION",
    `job ${other.id} is live with tag ${quote(tag)} of basis ${quote(basis)}, and a rerun would supersede it`,
  );
}

function outdatedBy(state: State, { requestor, basis, tag }: JobDefinition): Job[] {
  const peers = state.requestors.get(requestor)?.jobsByBasis.get(basis) ?? [];
  return [...peers].filter((job) => job.submission.definition.tag !== tag);
}

/** The jobs that this one supersedes count as gone, so that a full queue can still be brought up to date. */
function requireRoom(state: State, definition: JobDefinition, superseded: readonly Job[]): void {
  const { throttle, maxJobsPerRequestor, maxRequestors } = state.settings;
  const refuse = (cause: string): never => {
    throw new Refusal("RESOURCE_EXHAUSTED", cause, RETRY_AFTER_MS);
  };

  const requestor = state.requestors.get(definition.requestor);
  if (!requestor && state.requestors.size >= maxRequestors) {
    refuse(`${plural(state.requestors.size, "requestor")} have live jobs, and maxRequestors is ${maxRequestors}`);
  }
  const jobs = (requestor?.jobs.size ?? 0) - (requestor?.standIns ?? 0) - superseded.length;
  if (jobs >= maxJobsPerRequestor) {
    const has = `requestor ${quote(definition.requestor)} has ${plural(jobs, "live job")}`;
    refuse(`${has}, and maxJobsPerRequestor is ${maxJobsPerRequestor}`);
  }
  const unfinished = state.unfinishedTasks - sum(superseded, (job) => job.states.unfinished);
  const size = countTasks(definition.tasks);
  if (unfinished + size > throttle) {
    refuse(`${plural(size, "task")} on top of ${unfinished} unfinished would pass the throttle of ${throttle}`);
  }
}
