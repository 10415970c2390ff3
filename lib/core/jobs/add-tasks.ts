// Tasks that a task adds to its job: when it has succeeded or, if it yields, while it runs.

import { isSame } from "../../base/json.js";
import { quote } from "../../base/text.js";
import { BOUNDS } from "../../model/bounds.js";
import { checkCondition, checkForCycle, faultOfNeed } from "../../model/job/check-needs.js";
import { checkLimitsKnown, checkTask } from "../../model/job/check-task.js";
import { countTasks, type TaskDefinition } from "../../model/job/definition.js";
import { type Problems, refuseProblems } from "../../model/problems.js";
import type { Attempt, GraphNode, Step, TaskRef } from "../common/entities.js";
import { isAborted } from "../saga/abort.js";
import { advance } from "../saga/advance.js";
import { ancestorNamed, stepNamed } from "../saga/steps.js";
import { whyOverQuota } from "./quotas.js";
import type { JobsState } from "./state.js";

/** A restart, a reuse or a gang's retry could repeat or skip what these add. */
const CANNOT_ADD = ["service", "cacheKey", "gang"] as const;

export function yieldTasks(state: JobsState, { task }: Attempt, offered: readonly TaskDefinition[], now: number): void {
  if (isAborted(task.step)) return;
  let added: TaskDefinition[] = [];
  refuseProblems((problems) => {
    if (task.step.definition.yields) added = checkAdded(problems, state, task, offered, { hasEnded: false });
    else problems.add([], "a task without yields adds tasks only with its result");
  });
  if (added.length > 0) advance(state, task.step.job, { kind: "tasksAdded", at: now, ordinal: task.ordinal, added });
}

/** Returns those that are new to the job. */
export function checkAdded(
  problems: Problems,
  state: JobsState,
  adder: TaskRef,
  offered: readonly TaskDefinition[],
  { hasEnded }: { hasEnded: boolean },
): TaskDefinition[] {
  const { definition, job } = adder.step;
  const field = CANNOT_ADD.find((name) => definition[name]);
  const subject = field === "cacheKey" && job.submission.definition.repo ? "in a repo" : `with ${field}`;
  if (field) problems.add([], `a task ${subject} cannot add tasks`);
  const added = newTasks(problems.within("added"), adder, offered);
  checkLimitsKnown(problems.within("added"), offered, state.settings.limits);
  checkRoom(problems, state, adder.step, added, Number(hasEnded));
  return added;
}

/** A task that the job has already is passed over, so that a crawl need not remember where it has been. */
function newTasks(problems: Problems, adder: TaskRef, offered: readonly TaskDefinition[]): TaskDefinition[] {
  const { job } = adder.step;
  const isRetry = (job.tasks.get(adder.ordinal)?.attempts ?? 0) > 1;
  const indexById = new Map<string, number>();
  offered.forEach((task, index) => {
    const known = stepNamed(job, task.id);
    // An earlier attempt may have given it another time or host.
    if (isRetry && known?.origin?.ordinal === adder.ordinal) return;
    const twin = known?.definition ?? offered[indexById.get(task.id) ?? -1];
    if (!twin) indexById.set(task.id, index);
    else if (!isSame(twin, task)) problems.add([index, "id"], `${quote(task.id)} is another task's id`);
  });

  let waitingForAdder: Set<GraphNode> | undefined;
  const faultOf = (id: string): string | undefined => {
    const sibling = offered[indexById.get(id) ?? -1];
    if (sibling) return faultOfNeed(sibling);
    const ancestor = ancestorNamed(adder, id);
    if (ancestor?.step.definition.yields)
      return `${quote(id)} yields, and is not done until the tasks that it adds are`;
    if (ancestor) return undefined;
    const need = stepNamed(job, id);
    if (!need) return `there is no task ${quote(id)}`;
    if (need.isDone) return undefined;
    waitingForAdder ??= downstreamOf(adder.step);
    const cycle = `closes a cycle: ${quote(id)} waits for ${quote(adder.step.id)} and the tasks that it adds`;
    return waitingForAdder.has(need) ? cycle : faultOfNeed(need.definition);
  };
  const added = [...indexById.values()].map((index) => {
    const task = offered[index] as TaskDefinition;
    checkTask(problems.within(index), task);
    checkCondition(problems.within(index), task, faultOf);
    if (task.service && job.abort) problems.add([index, "service"], "would never end, and its job is ending");
    if (task.inputs) problems.add([index, "inputs"], "an added task gets files through the outputs of its needs");
    return task;
  });
  checkForCycle(problems, offered, indexById);
  return added;
}

function downstreamOf(step: Step): Set<GraphNode> {
  const nodes = new Set<GraphNode>([step]);
  for (const { dependents = [], origin } of nodes) {
    for (const dependent of dependents) nodes.add(dependent);
    if (origin) nodes.add(origin.step);
  }
  return nodes;
}

function checkRoom(
  problems: Problems,
  state: JobsState,
  { job }: Step,
  added: readonly TaskDefinition[],
  ending: number,
): void {
  const count = countTasks(added);
  const bounds: [number, number, string][] = [
    [job.steps.length + added.length, BOUNDS.listedTasks, "listed tasks of a job"],
    [job.states.counts.total + count, BOUNDS.tasks, "tasks of a job"],
    [state.saga.unfinishedTasks - ending + count, state.settings.throttle, "unfinished tasks, which is the throttle"],
  ];
  const passed = bounds.find(([total, most]) => total > most);
  if (passed && count > 0) problems.add(["added"], `${count} more would pass the limit of ${passed[1]} ${passed[2]}`);
  const overQuota = !passed && whyOverQuota(state, job.requestor.className, "tasks", count - ending);
  if (overQuota) problems.add(["added"], overQuota);
}
