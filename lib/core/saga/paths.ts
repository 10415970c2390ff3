// How much waits for each step, which decides the order within a job.

import type { Step } from "../common/entities.js";
import { isStep } from "./graph.js";

/** For the steps of one call. Beyond it, dependents that are reached by several ways may be undercounted. */
const MOST_VISITS = 200_000;

/** Takes steps that have been linked, and are in no queue yet. All that waits for their `adder` waits for them too. */
export function measurePaths(steps: readonly Step[], adder?: Step): void {
  const left = new Map(steps.map((step) => [step, step.dependents?.length ?? 0]));
  const due = steps.filter((step) => !step.dependents);
  const budget = { visits: MOST_VISITS };
  for (let step = due.pop(); step; step = due.pop()) {
    const dependents = step.dependents?.filter(isStep) ?? [];
    step.pathMs += dependents.reduce((most, { pathMs }) => Math.max(most, pathMs), 0);
    step.dependentTasks = countBehind(dependents, budget);
    for (const need of step.needs?.filter(isStep) ?? []) {
      const count = left.get(need);
      if (count) left.set(need, count - 1);
      if (count === 1) due.push(need);
    }
  }
  if (!adder) return;
  for (const step of steps) {
    step.pathMs += adder.pathMs - adder.expectedMs;
    step.dependentTasks += adder.dependentTasks;
  }
}

const sizeOf = ({ first, end }: Step): number => end - first;

/** Their tasks, and those that wait for them. */
function countBehind(dependents: readonly Step[], budget: { visits: number }): number {
  const reached = new Set(dependents.length > 1 ? dependents : []);
  let count = 0;
  for (const step of reached) {
    count += sizeOf(step);
    budget.visits -= 1 + (step.dependents?.length ?? 0);
    if (budget.visits > 0) for (const next of step.dependents ?? []) if (isStep(next)) reached.add(next);
  }
  return dependents.reduce((most, step) => Math.max(most, sizeOf(step) + step.dependentTasks), count);
}
