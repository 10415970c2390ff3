// How task definitions become steps of a job.

import { sizeOf, type TaskDefinition } from "../../model/job/definition.js";
import { AbortScope, type EarlierJob, type Job, type Step, type TaskRef } from "../common/entities.js";
import { UNKNOWN_DURATION_MS } from "../queue/duration-history.js";
import { acquireKinds } from "../queue/sizes.js";
import { activate, link } from "./graph.js";
import { measurePaths } from "./paths.js";
import type { SagaState } from "./state.js";

/** Takes definitions that have been checked. `origin` is the task that adds them, if one does. */
export function addSteps(
  state: SagaState,
  job: Job,
  tasks: readonly TaskDefinition[],
  at: number,
  origin?: TaskRef,
): void {
  const steps = tasks.map((task) => appendStep(state, job, task));
  for (const step of steps) {
    if (origin) adopt(origin, step);
    const ids = step.definition.needs ?? (origin ? undefined : job.submission.definition.needs);
    if (ids) linkNeeds(state, step, ids);
    if (!origin) for (const id of job.submission.after ?? []) link(earlierJob(state, job, id), step);
  }
  if (origin || steps.some((step) => step.dependents)) measurePaths(steps, origin?.step);
  activate(state, steps, at);
}

/** Its tasks are blocked until it is activated. */
export function appendStep(state: SagaState, job: Job, definition: TaskDefinition, size = sizeOf(definition)): Step {
  const first = job.states.counts.total;
  const expectedMs = state.durations.knownMs({ job, definition }) ?? UNKNOWN_DURATION_MS;
  const step: Step = {
    job,
    definition,
    id: definition.id,
    first,
    end: first + size,
    isArray: definition.array !== undefined,
    kinds: acquireKinds(state, job, definition),
    scope: definition.when ? AbortScope.AllTasks : AbortScope.OrdinaryTasks,
    expectedMs,
    priority: definition.priority ?? 0,
    pathMs: expectedMs,
    dependentTasks: 0,
    isOpen: false,
    readyAt: 0,
    started: 0,
    unmet: 0,
    unfinished: size,
  };
  if (definition.gang) step.gang = { peers: [], ended: new Map(), failures: 0, losses: 0, delayMs: 0 };
  job.states.append(size);
  job.steps.push(step);
  job.stepsById?.set(step.id, step);
  return step;
}

export function stepNamed(job: Job, id: string): Step | undefined {
  job.stepsById ??= new Map(job.steps.map((step) => [step.id, step]));
  return job.stepsById.get(id);
}

/** The task itself or one that led to its being added, if that has the id. */
export function ancestorNamed(task: TaskRef | undefined, id: string): TaskRef | undefined {
  let ancestor = task;
  while (ancestor && ancestor.step.id !== id) ancestor = ancestor.step.origin;
  return ancestor;
}

/** A step is done only after those that it adds, so a need on it covers them. A service would hold it for ever. */
function adopt(origin: TaskRef, step: Step): void {
  step.origin = origin;
  step.scope = Math.max(step.scope, origin.step.scope);
  if (!step.definition.service) origin.step.unfinished++;
  origin.step.added ??= [];
  origin.step.added.push(step);
}

function linkNeeds(state: SagaState, step: Step, ids: readonly string[]): void {
  step.needs = [];
  for (const id of new Set(ids)) {
    const ancestor = ancestorNamed(step.origin, id);
    if (ancestor) {
      step.ancestors = [...(step.ancestors ?? []), ancestor];
      continue;
    }
    const need = (step.definition.needs && stepNamed(step.job, id)) ?? earlierJob(state, step.job, id);
    step.needs.push(need);
    link(need, step);
  }
}

function earlierJob(state: SagaState, job: Job, id: string): EarlierJob {
  job.earlierJobs ??= new Map();
  const need = job.earlierJobs.get(id) ?? { id, unmet: 0, unfinished: 1 };
  job.earlierJobs.set(id, need);
  state.earlierJobs.waiters.set(id, (state.earlierJobs.waiters.get(id) ?? new Set()).add(job));
  state.earlierJobs.toLookUp.add(id);
  return need;
}
