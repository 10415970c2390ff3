// Killing a job's tasks, and undoing those that started. It is part of `apply`: a replay gives the same.
import type { TaskDefinition } from "../../model/job/definition.js";
import { isFinal } from "../../model/job/status.js";
import { type Abort, type GraphNode, type Job, Reach, type Step } from "../common/entities.js";
import { updateStep } from "../queue/ready-queue.js";
import type { State } from "../state.js";
import { leaveRun } from "./cache-keys.js";
import { activate, finishTasks, isStep, link, settle } from "./graph.js";
import { appendStep } from "./steps.js";

export function isDoomed({ job, reach }: Step): boolean {
  return job.abort !== undefined && job.abort.reach >= reach;
}

export function abort(state: State, job: Job, how: Abort, at: number): void {
  job.abort ??= how;
  job.abort.reach = how.reach;
  job.abort.supersededBy ||= how.supersededBy;
  if (job.rollback && how.reach === Reach.Undos) job.rollback.failure ??= `the rollback was ${how.cause}`;

  for (const task of job.tasks.values()) {
    if (!isDoomed(task.step) || task.attempt?.stop === "UserRequested") continue;
    if (task.attempt) {
      task.attempt.stop = "UserRequested";
      if (!task.step.gang?.ended.has(task.attempt)) state.doomed.add(task.attempt);
    } else {
      state.delayed.delete(task);
      job.tasks.delete(task.ordinal);
      finishTasks(state, task.step, "killed", task.ordinal);
    }
  }
  const doomed = job.steps.filter(isDoomed);
  for (const step of doomed) close(state, step);
  settle(state, doomed, at);
}

function close(state: State, step: Step): void {
  updateStep(step, () => {
    step.isOpen = false;
    step.requeued = undefined;
  });
  leaveRun(state, step);
  const next = step.first + step.started;
  if (next < step.end && !isFinal(step.job.states.get(next))) finishTasks(state, step, "killed", next, step.end);
}

/** Once an aborted job has stopped, adds its undos, linked as the mirror image of its graph. */
export function rollBackIfDue(state: State, job: Job, at: number): void {
  if (!job.abort || job.abort.reach === Reach.Undos || job.rollback || job.states.unfinished > 0) return;
  if (!job.steps.some(undoOf)) return;
  job.rollback = {};

  const gate = (): GraphNode => ({ unmet: 0, unfinished: 0 });
  const mirror = new Map<GraphNode | undefined, { undo: GraphNode; dependentsUndone: GraphNode }>();
  const steps = [...job.steps];
  for (const step of steps) {
    // It may have been killed while it waited for another job, which a task that an undo adds must not wait for.
    step.isConcluded = true;
    const definition = undoOf(step);
    const undo = definition
      ? Object.assign(appendStep(state, job, definition, step.started), { undoes: step, reach: Reach.Undos })
      : gate();
    mirror.set(step, { undo, dependentsUndone: gate() });
  }
  for (const step of steps) {
    const [own, adder] = [mirror.get(step), mirror.get(step.origin?.step)];
    if (!own) continue;
    link(own.dependentsUndone, own.undo);
    for (const need of step.needs?.filter(isStep) ?? []) link(own.undo, mirror.get(need)?.dependentsUndone ?? gate());
    if (!adder) continue;
    // An added task ran after its adder, and before all that needs the adder.
    link(own.undo, adder.undo);
    link(adder.dependentsUndone, own.dependentsUndone);
  }
  activate(state, [...mirror.values()].flatMap(Object.values), at);
}

function undoOf({ definition, started }: Step): TaskDefinition | undefined {
  const { id, undo, env, inputs, input, array, snapshotId, retryDelayMs, labels, pools, worker, limits } = definition;
  if (!undo || started === 0) return undefined;
  const image = undo.handler ? undefined : definition.image;
  // The workers that have a handler are seldom those that run commands.
  const resources = !undo.handler === !definition.handler ? definition.resources : undefined;
  return {
    ...undo,
    id: `${id}[undo]`,
    env,
    inputs,
    input,
    array,
    snapshotId,
    retryDelayMs,
    labels,
    pools,
    worker,
    limits,
    image,
    resources,
  };
}
