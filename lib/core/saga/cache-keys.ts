// Which ready steps have the same cache key. What follows from that is decided in jobs/reuse.ts.

import { SortedSet } from "../../base/sorted-set.js";
import { compareText } from "../../base/text.js";
import type { SharedRun, Step } from "../common/entities.js";
import { setOpen } from "../queue/ready-queue.js";
import type { SagaState } from "./state.js";

/** Private to the requestor or, since nobody has reviewed a patch, to a job that has one. No part can hold a line feed. */
export function reuseKeyOf({ job, definition: { cacheKey } }: Step): string | undefined {
  return cacheKey && `${job.requestor.name}\n${cacheKey}${job.submission.definition.patch ? `\n${job.id}` : ""}`;
}

function byUrgency(a: Step, b: Step): number {
  const byHold = Number(Boolean(a.job.heldBy)) - Number(Boolean(b.job.heldBy));
  return byHold || b.job.priority - a.job.priority || compareText(a.job.id, b.job.id) || a.first - b.first;
}

export function joinSharedRun(state: SagaState, step: Step): void {
  const key = reuseKeyOf(step) ?? "";
  const run = state.reuse.runs.get(key) ?? {
    key,
    requestor: step.job.requestor.name,
    steps: new Map(),
    contenders: [],
    lookup: "due",
  };
  const alike = run.steps.get(step.kinds) ?? new SortedSet(byUrgency);
  alike.add(step);
  run.steps.set(step.kinds, alike);
  step.run = run;
  state.reuse.runs.set(key, run);
  state.reuse.changed.add(run);
}

export function leaveSharedRun(state: SagaState, step: Step): void {
  const { run, kinds } = step;
  if (!run) return;
  step.run = undefined;
  run.contenders = run.contenders.filter((it) => it !== step);
  if (run.runner === step) run.runner = undefined;
  if (run.steps.get(kinds)?.delete(step) && run.steps.get(kinds)?.size === 0) run.steps.delete(kinds);
  if (run.steps.size > 0) (run.outcome ? state.reuse.ended : state.reuse.changed).add(run);
  else if (state.reuse.runs.get(run.key) === run) state.reuse.runs.delete(run.key);
}

export function setContenders(run: SharedRun, steps: Step[]): void {
  const staying = new Set([...steps, run.runner]);
  for (const step of run.contenders) if (!staying.has(step)) setOpen(step, false);
  for (const step of steps) setOpen(step, true);
  run.contenders = steps;
}

export function setRunner(run: SharedRun, runner: Step): void {
  run.runner = runner;
  setContenders(run, []);
}
