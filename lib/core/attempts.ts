// Starting and stopping attempts: each decides, records the decision, and tells the worker.
import type { TaskDefinition } from "../model/definition.js";
import type { AttemptId } from "../model/job.js";
import type { Assignment } from "../model/worker.js";
import type { Attempt, Step, TaskRef, Worker } from "./entities.js";
import { materialsKeyOf } from "./materials.js";
import { advance } from "./saga.js";
import type { State } from "./state.js";

function snapshotOf(step: Step): string {
  return step.definition.snapshotId ?? step.job.submission.definition.snapshotId;
}

/** Returns whether there was a slot for it. */
export function start(state: State, task: TaskRef, now: number): boolean {
  const worker = state.fleet.pick(task.step.kind, snapshotOf(task.step));
  if (worker) assign(state, recordStart(state, task, worker, now), now);
  return worker !== undefined;
}

export function recordStart(state: State, task: TaskRef, worker: Worker, now: number, alias?: AttemptId): Attempt {
  const { ordinal, step } = task;
  const { name, instance } = worker;
  advance(state, step.job, { kind: "attemptStarted", at: now, ordinal, worker: name, instance, alias });
  const attempt = step.job.tasks.get(ordinal)?.attempt as Attempt;
  state.effects.waited(step.job.requestor.shareClass.name, attempt.queueMs);
  return attempt;
}

export function assign(state: State, attempt: Attempt, now: number): void {
  state.unconfirmed.set(attempt, now);
  state.effects.tell(attempt.worker.name, { kind: "assign", assignment: assignmentOf(attempt) });
}

function assignmentOf({ alias, task: { step, ordinal } }: Attempt): Assignment {
  const { argv, script, handler, env, timeoutMs, input, outputs, array } = step.definition;
  const id = step.job.outline.idOf(ordinal);
  const task: TaskDefinition = {
    id,
    argv,
    script,
    handler,
    env,
    timeoutMs,
    input,
    outputs,
    snapshotId: snapshotOf(step),
  };
  const index = ordinal - step.first;
  const { first, end } = step.undoes ?? step;
  const element = array && { index, count: end - first, item: array.items?.[index] };
  return { attempt: alias, task, element, materialsKey: materialsKeyOf({ step, ordinal }) };
}

export function preempt(state: State, attempt: Attempt, now: number): void {
  const { job } = attempt.task.step;
  advance(state, job, { kind: "attemptPreempted", at: now, ordinal: attempt.id.ordinal });
  job.requestor.shareClass.preempted++;
  tellToStop(state, attempt);
}

export function tellToStop(state: State, { worker, alias }: Attempt): void {
  state.effects.tell(worker.name, { kind: "stop", attempt: alias });
}

/** A service never finishes, so it has to leave a worker that is finishing its tasks. */
export function evictServices(state: State, worker: Worker): void {
  if (worker.state !== "draining" && worker.state !== "offline") return;
  for (const attempt of worker.attempts) if (attempt.task.step.definition.service) tellToStop(state, attempt);
}
