// Which ready steps have the same cache key. What follows from that is decided in sharing.ts.
import type { SharedRun, Step } from "./entities.js";
import type { State } from "./state.js";

/** Private to the requestor. Neither part can hold a line feed. */
export function reuseKeyOf({ job, definition }: Step): string | undefined {
  return definition.cacheKey && `${job.requestor.name}\n${definition.cacheKey}`;
}

export function runOf(state: State, step: Step): SharedRun | undefined {
  const key = reuseKeyOf(step);
  return key ? state.sharedRuns.get(key) : undefined;
}

export function runnerOf({ steps }: SharedRun): Step | undefined {
  for (const step of steps) if (step.isOpen) return step;
  return undefined;
}

export function joinRun(state: State, step: Step): void {
  const run = runOf(state, step) ?? { key: reuseKeyOf(step) ?? "", steps: new Set(), lookup: "due" };
  run.steps.add(step);
  state.sharedRuns.set(run.key, run);
  state.changedRuns.add(run);
}

export function leaveRun(state: State, step: Step): void {
  const run = runOf(state, step);
  if (!run?.steps.delete(step)) return;
  if (run.steps.size === 0) state.sharedRuns.delete(run.key);
  else state.changedRuns.add(run);
}
