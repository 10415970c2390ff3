// Undoing the tasks of an aborted job that had started.

import type { TaskDefinition } from "../../model/job/definition.js";
import { AbortScope, type GraphNode, type Job, type Step } from "../common/entities.js";
import { activate, isStep, link } from "./graph.js";
import type { SagaState } from "./state.js";
import { appendStep } from "./steps.js";

/** Once an aborted job has stopped, adds its undos, linked as the mirror image of its graph. */
export function rollBackIfDue(state: SagaState, job: Job, at: number): void {
  if (!job.abort || job.abort.scope === AbortScope.Undos || job.rollback || job.states.unfinished > 0) return;
  if (!job.steps.some(undoOf)) return;
  job.rollback = {};

  const gate = (): GraphNode => ({ unmet: 0, unfinished: 0 });
  const mirror = new Map<GraphNode | undefined, { undo: GraphNode; dependentsUndone: GraphNode }>();
  const steps = [...job.steps];
  for (const step of steps) {
    // It may have been killed while it waited for another job, which a task that an undo adds must not wait for.
    step.isDone = true;
    const definition = undoOf(step);
    const undo = definition
      ? Object.assign(appendStep(state, job, definition, step.started), { undoes: step, scope: AbortScope.Undos })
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
  const { atMostOnce, secrets, sandbox } = definition;
  if (!undo || started === 0) return undefined;
  const image = undo.handler ? undefined : definition.image;
  // The workers that have a handler are seldom those that run commands.
  const isSameSort = Boolean(undo.handler) === Boolean(definition.handler);
  const resources = isSameSort ? definition.resources : undefined;
  return {
    retries: 0,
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
    mergeOutput: definition.mergeOutput,
    ...(!undo.handler && { atMostOnce, secrets, sandbox }),
  };
}
