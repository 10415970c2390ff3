// Which ready steps have the same cache key. What follows from that is decided in sharing.ts.

import { SortedSet } from "../../base/sorted-set.js";
import { compareText } from "../../base/text.js";
import type { SharedOutcome } from "../../model/job/status.js";
import type { SharedRun, Step } from "../common/entities.js";
import type { Kind, Worker } from "../farm-entities.js";
import { setOpen } from "../queue/ready-queue.js";
import type { State } from "../state.js";

/** Private to the requestor. Neither part can hold a line feed. */
export function reuseKeyOf({ job, definition }: Step): string | undefined {
  return definition.cacheKey && `${job.requestor.name}\n${definition.cacheKey}`;
}

function byUrgency(a: Step, b: Step): number {
  return b.job.priority - a.job.priority || compareText(a.job.id, b.job.id) || a.first - b.first;
}

export function joinRun(state: State, step: Step): void {
  const key = reuseKeyOf(step) ?? "";
  const run = state.sharedRuns.get(key) ?? {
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
  state.sharedRuns.set(key, run);
  state.changedRuns.add(run);
}

export function leaveRun(state: State, step: Step): void {
  const { run, kinds } = step;
  if (!run) return;
  step.run = undefined;
  run.contenders = run.contenders.filter((it) => it !== step);
  if (run.runner === step) run.runner = undefined;
  if (run.steps.get(kinds)?.delete(step) && run.steps.get(kinds)?.size === 0) run.steps.delete(kinds);
  if (run.steps.size > 0) (run.outcome ? state.endedRuns : state.changedRuns).add(run);
  else if (state.sharedRuns.get(run.key) === run) state.sharedRuns.delete(run.key);
}

/** The store is asked meanwhile. Steps that ask for different room all queue, since only some may fit a worker. */
export function queueRun(state: State, run: SharedRun): void {
  if (run.runner || run.heldOn || run.outcome || run.steps.size === 0) return;
  if (run.lookup === "due") {
    run.lookup = "asked";
    state.runsToLookUp.add(run);
  }
  setContenders(
    run,
    [...run.steps.values()].map((alike) => alike.first() as Step),
  );
}

function setContenders(run: SharedRun, steps: Step[]): void {
  const staying = new Set([...steps, run.runner]);
  for (const step of run.contenders) if (!staying.has(step)) setOpen(step, false);
  for (const step of steps) setOpen(step, true);
  run.contenders = steps;
}

export function lead(run: SharedRun, runner: Step): void {
  run.runner = runner;
  setContenders(run, []);
}

/** The next pass begins to hand the outcome out. A task that comes later starts a new run. */
export function endRun(state: State, run: SharedRun, outcome: SharedOutcome): void {
  if (state.sharedRuns.get(run.key) === run) state.sharedRuns.delete(run.key);
  run.outcome = outcome;
  setContenders(run, []);
  state.endedRuns.add(run);
}

/** Keeps the room that it was offered until the store has answered. Otherwise a less urgent task would take it. */
export function holdRoom(state: State, run: SharedRun, worker: Worker, kind: Kind): void {
  setContenders(run, []);
  run.heldOn = worker;
  state.fleet.update(worker, () => worker.stock.claim(run, kind.amounts, 1));
  state.limits.claim(run, kind.limits, 1);
  if (state.runsToLookUp.delete(run)) state.runsToLookUpFirst.push(run);
}

export function releaseRoom(state: State, run: SharedRun): void {
  const worker = run.heldOn;
  if (!worker) return;
  run.heldOn = undefined;
  state.fleet.update(worker, () => worker.stock.release(run));
  state.limits.release(run);
}
