// How the end of a task passes through a job's graph.

import { quote } from "../../base/text.js";
import type { When } from "../../model/job/definition.js";
import type { TaskState } from "../../model/job/status.js";
import type { EarlierJob, GraphNode, Step } from "../common/entities.js";
import { setOpen } from "../queue/ready-queue.js";
import { joinSharedRun, leaveSharedRun } from "./cache-keys.js";
import type { SagaState } from "./state.js";

export const isStep = (node: GraphNode): node is Step => "definition" in node;

export function link(need: GraphNode, dependent: GraphNode): void {
  if (need.isDone) return;
  need.dependents ??= [];
  need.dependents.push(dependent);
  dependent.unmet++;
}

/** Sets new nodes going, once all of them are linked. */
export function activate(state: SagaState, nodes: readonly GraphNode[], at: number): void {
  const roots = nodes.filter((node) => node.unmet === 0);
  for (const root of roots) if (isStep(root)) unblock(state, root, at);
  settle(state, roots, at);
}

/** Gives a final state to one task of the step or, with an `end`, to several that are in one state. */
export function finishTasks(
  state: SagaState,
  step: Step,
  taskState: TaskState,
  ordinal: number,
  end = ordinal + 1,
): void {
  step.job.states.set(ordinal, taskState, end);
  step.unfinished -= end - ordinal;
  if (taskState === "failed" || taskState === "killed") step.trouble = "failed";
  leaveSharedRun(state, step);
}

/** Marks those of the nodes that are done, and all that follows from it. It uses up the list. */
export function settle(state: SagaState, nodes: GraphNode[], at: number): void {
  for (let node = nodes.pop(); node; node = nodes.pop()) {
    if (node.isDone || node.unmet > 0 || node.unfinished > 0) continue;
    node.isDone = true;
    for (const dependent of node.dependents ?? []) {
      if (--dependent.unmet > 0) continue;
      if (isStep(dependent)) unblock(state, dependent, at);
      nodes.push(dependent);
    }
    const adder = node.origin?.step;
    if (!adder || (isStep(node) && node.definition.service)) continue;
    adder.unfinished--;
    if (node.trouble === "failed") adder.trouble = "failed";
    nodes.push(adder);
  }
}

function unblock(state: SagaState, step: Step, at: number): void {
  const { job, first, end } = step;
  if (job.states.get(first) !== "blocked") return;
  const cause = obstacleTo(step);
  if (cause) {
    skip(state, step, cause);
    return;
  }
  job.states.set(first, "waiting", end);
  step.readyAt = at;
  if (step.definition.queueTimeoutMs) {
    step.expiresAt = at + step.definition.queueTimeoutMs;
    state.saga.expiring.add(step);
  }
  if (step.definition.broadcast) state.saga.broadcasts.set(step, undefined);
  else if (step.definition.cacheKey) joinSharedRun(state, step);
  else setOpen(step, true);
}

function skip(state: SagaState, step: Step, cause: string): void {
  const failed = step.needs?.filter((need) => need.trouble === "failed") ?? [];
  step.cause = cause;
  step.trouble = failed.length > 0 ? "failed" : "skipped";
  // Otherwise a job would succeed by doing nothing.
  if (!failed.every(isStep)) step.job.firstFailure ??= `task ${quote(step.id)} ${cause}`;
  finishTasks(state, step, "skipped", step.first, step.end);
}

/** A listed task without needs of its own has those of its job, and so its job's `when` too. */
function whenOf({ definition, needs, origin, job }: Step): When {
  const isListed = origin === undefined;
  const hasJobsNeeds = isListed && needs !== undefined && definition.needs === undefined;
  const { when = "succeeded" } = hasJobsNeeds ? job.submission.definition : definition;
  return when;
}

function obstacleTo(step: Step): string | undefined {
  const { needs = [] } = step;
  const failed = needs.find((need) => need.trouble === "failed");
  switch (whenOf(step)) {
    case "always":
      return undefined;
    case "failed":
      return failed ? undefined : "runs only after a failure, and none of its needs failed";
    case "succeeded": {
      const culprit = failed ?? needs.find((need) => need.trouble);
      return culprit && `needs ${nameOfNeed(culprit)}, which ${describeTrouble(culprit)}`;
    }
  }
}

export function nameOfNeed(need: Step | EarlierJob): string {
  return isStep(need) ? quote(need.id) : `job ${need.id}`;
}

function describeTrouble(need: Step | EarlierJob): string {
  const ended = isStep(need) ? need.job.states.get(need.first) : need.jobState;
  return ended === "failed" || ended === "succeeded" ? "failed" : `was ${ended}`;
}
