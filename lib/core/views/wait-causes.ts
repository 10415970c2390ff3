// Why something waits, as far as that is cheap to tell. explain.ts has the rest.

import { quote } from "../../base/text.js";
import { BOUNDS } from "../../model/bounds.js";
import type { Attempt, Job, Kind, Step } from "../common/entities.js";
import { tasksPerNewHost } from "../hosts/offers.js";
import { whyStepCannotRun, whyTooLong } from "../jobs/obstacles.js";
import type { JobsState } from "../jobs/state.js";
import { nameOfNeed } from "../saga/graph.js";
import { holdOf, pausedClassCause } from "../saga/summary.js";

/** For the sender of a job that has just been accepted. */
export function warningsAboutJob(state: JobsState, job: Job): string[] {
  const pause = pausedClassCause(job);
  if (pause) return [`the job waits because ${pause}`];
  if (state.fleet.counts.active + state.hosts.pools.size === 0) return ["no worker is active; the job waits for one"];
  const warnings: string[] = [];
  const seen = new Set<Step["kinds"]>();
  for (const step of job.steps) {
    const isProvided = (kind: Kind): boolean => tasksPerNewHost(state, kind) > 0 && !whyTooLong(state, step, kind);
    const lack =
      !seen.has(step.kinds) &&
      !step.kinds[0]?.isRounded &&
      !step.kinds.some(isProvided) &&
      whyStepCannotRun(state, step);
    seen.add(step.kinds);
    if (lack && warnings.push(`task ${quote(step.id)} waits: ${lack}`) === BOUNDS.problems) break;
  }
  return warnings;
}

const NEEDS_NAMED = 5;

export function unmetNeedsOf(step: Step): string | undefined {
  if (step.unmet === 0) return undefined;
  if (step.undoes) return "waits for the undos of later tasks";
  const unmet = step.needs?.filter((need) => !need.isDone) ?? [];
  if (unmet.length === 0) return `waits for the rollback of job ${step.job.submission.after?.join(", ")}`;
  const more = unmet.length > NEEDS_NAMED ? ` and ${unmet.length - NEEDS_NAMED} more` : "";
  return `waits for ${unmet.slice(0, NEEDS_NAMED).map(nameOfNeed).join(", ")}${more}`;
}

export function sharedRunOf(step: Step): string | undefined {
  const runner = step.run?.runner ?? step.run?.steps.get(step.kinds)?.first();
  return runner && runner !== step ? `shares the run of task ${quote(runner.id)} of job ${runner.job.id}` : undefined;
}

/** For a step whose tasks are blocked or waiting. */
export function causeOfWait(state: JobsState, step: Step): string {
  return holdOf(step.job) ?? unmetNeedsOf(step) ?? sharedRunOf(step) ?? whyStepCannotRun(state, step) ?? "";
}

export function causeOfFollowing({ worker }: Attempt): string {
  return `is to follow other brief tasks on worker ${quote(worker.name)}`;
}
