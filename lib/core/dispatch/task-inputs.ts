// What a task is given: input files, and the results and outputs of its needs.
import { filesByIndex, type TaskFile } from "../../model/job/files.js";
import type { Step, TaskRef } from "../common/entities.js";
import { isStep } from "../saga/graph.js";

export interface TaskInputs {
  files: TaskFile[];
  /** Ranges of the job's own ordinals, in order, each up to but not including its second. */
  ranges: [number, number][];
  /** Tasks that stand for themselves alone, even in an array: the one that added it, or the one that it undoes. */
  singles: number[];
  earlierJobs: string[];
}

/** Tasks with the same key get the same inputs, which a worker then fetches once. It is empty if there are none. */
export function inputsKeyOf({ step, ordinal }: TaskRef): string {
  const { job, needs = [], ancestors = [], undoes } = step;
  const { inputs } = step.definition;
  if (undoes?.hasProducts || (inputs && filesByIndex(inputs).size > 1)) return `${job.id}/${ordinal}`;
  if (step.inputsKey === undefined) {
    const sources = [...needs, ...ancestors.map((ancestor) => ancestor.step)];
    const hasOwn = inputs || sources.some((need) => !isStep(need) || need.hasProducts);
    const shared = job.submission.definition.inputs && !step.definition.handler ? job.id : "";
    step.inputsKey = hasOwn ? `${job.id}/${step.first}` : shared;
  }
  return step.inputsKey;
}

export function taskInputsOf({ step, ordinal }: TaskRef): TaskInputs {
  const { job, definition, needs = [], ancestors = [], undoes } = step;
  const own = filesByIndex(definition.inputs ?? []);
  return {
    files: [job.submission.definition.inputs, own.get(undefined), own.get(ordinal - step.first)].flatMap(
      (it) => it ?? [],
    ),
    ranges: rangesOf(needs.filter(isStep)),
    singles: undoes ? [undoes.first + ordinal - step.first] : ancestors.map((ancestor) => ancestor.ordinal),
    earlierJobs: needs.filter((need) => !isStep(need)).map((need) => need.id),
  };
}

function rangesOf(needs: readonly Step[]): [number, number][] {
  const steps = new Set(needs.filter((need) => need.hasProducts));
  for (const step of steps) for (const added of step.added ?? []) steps.add(added);
  const ranges: [number, number][] = [];
  for (const { first, end } of [...steps].sort((a, b) => a.first - b.first)) {
    const last = ranges.at(-1);
    if (last?.[1] === first) last[1] = end;
    else ranges.push([first, end]);
  }
  return ranges;
}
