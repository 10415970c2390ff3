// What an attempt leaves is users' input like any other. If it cannot be taken whole, the attempt has failed.

import { isSame } from "../../base/json.js";
import { quote } from "../../base/text.js";
import { BOUNDS } from "../../model/bounds.js";
import { asCause } from "../../model/cause.js";
import { checkCondition, checkForCycle, faultOfNeed } from "../../model/job/check-needs.js";
import { checkLimitsKnown, checkTask } from "../../model/job/check-task.js";
import { countTasks, type TaskDefinition } from "../../model/job/definition.js";
import { checkFiles } from "../../model/job/files.js";
import { checkResult } from "../../model/job/json.js";
import { firstProblem, type Problems } from "../../model/problems.js";
import type { Ending, GraphNode, Step, TaskRef } from "../common/entities.js";
import { isAborted } from "../saga/abort.js";
import { ancestorNamed, stepNamed } from "../saga/steps.js";
import { whyOverQuota } from "./quotas.js";
import type { JobsState } from "./state.js";

/** A restart, a reuse or a gang's retry could repeat or skip what these add. */
const CANNOT_ADD = ["service", "cacheKey", "gang"] as const;

/** Returns what can be kept. Of the added tasks, that is those that are new to the job. */
export function checkEnding(state: JobsState, task: TaskRef, ending: Ending): Ending {
  const { outcome, cause, result, outputs, outputList } = ending;
  const offered = outcome === "Succeeded" && !isAborted(task.step) ? (ending.added ?? []) : [];
  let added: TaskDefinition[] = [];
  const inResult = result && firstProblem((problems) => checkResult(problems, ["result"], result));
  const inOutputs = outputs && firstProblem((problems) => checkFiles(problems.within("outputs"), outputs));
  const inAdded =
    offered.length > 0 &&
    firstProblem((problems) => {
      const field = CANNOT_ADD.find((name) => task.step.definition[name]);
      const subject = field === "cacheKey" && task.step.job.submission.definition.repo ? "in a repo" : `with ${field}`;
      if (field) problems.add([], `a task ${subject} cannot add tasks`);
      added = newTasks(problems.within("added"), task, offered);
      checkLimitsKnown(problems.within("added"), offered, state.settings.limits);
      checkRoom(problems, state, task.step, added);
    });

  const fault = inResult || inOutputs || inAdded;
  if (!fault) return { outcome, cause, result, outputs, outputList, added };
  return {
    outcome: outcome === "Succeeded" ? "Failed" : outcome,
    cause: asCause(cause ? `${cause}; ${fault}` : fault),
    result: inResult ? undefined : result,
    outputs: inOutputs ? undefined : outputs,
    outputList,
  };
}

/** A task that the job has already is passed over, so that a crawl need not remember where it has been. */
function newTasks(problems: Problems, adder: TaskRef, offered: readonly TaskDefinition[]): TaskDefinition[] {
  const indexById = new Map<string, number>();
  offered.forEach((task, index) => {
    const twin = stepNamed(adder.step.job, task.id)?.definition ?? offered[indexById.get(task.id) ?? -1];
    if (!twin) indexById.set(task.id, index);
    else if (!isSame(twin, task)) problems.add([index, "id"], `${quote(task.id)} is another task's id`);
  });

  let waitingForAdder: Set<GraphNode> | undefined;
  const faultOf = (id: string): string | undefined => {
    const sibling = offered[indexById.get(id) ?? -1];
    if (sibling) return faultOfNeed(sibling);
    if (ancestorNamed(adder, id)) return undefined;
    const need = stepNamed(adder.step.job, id);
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
    if (task.service && adder.step.job.abort)
      problems.add([index, "service"], "would never end, and its job is ending");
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

function checkRoom(problems: Problems, state: JobsState, { job }: Step, added: readonly TaskDefinition[]): void {
  const count = countTasks(added);
  const bounds: [number, number, string][] = [
    [job.steps.length + added.length, BOUNDS.listedTasks, "listed tasks of a job"],
    [job.states.counts.total + count, BOUNDS.tasks, "tasks of a job"],
    [state.saga.unfinishedTasks - 1 + count, state.settings.throttle, "unfinished tasks, which is the throttle"],
  ];
  const passed = bounds.find(([total, most]) => total > most);
  if (passed && count > 0) problems.add(["added"], `${count} more would pass the limit of ${passed[1]} ${passed[2]}`);
  const overQuota = !passed && whyOverQuota(state, job.requestor.className, "tasks", count - 1);
  if (overQuota) problems.add(["added"], overQuota);
}
