// Which of the tasks with one cache key runs for all.
import { recordStart } from "./attempts.js";
import { conclude } from "./conclude.js";
import type { Attempt, SharedRun, Step } from "./entities.js";
import { setOpen } from "./ready-queue.js";
import { runnerOf, runOf } from "./shared-runs.js";
import type { State } from "./state.js";

/** Until a run has started, the task with the highest priority stands in the queue for it. */
export function chooseRunners(state: State): void {
  for (const run of state.changedRuns) {
    const runner = runnerOf(run);
    if (run.steps.size === 0 || (runner && runner.started > 0)) continue;
    if (run.lookup === "due") {
      run.lookup = "asked";
      state.runsToLookUp.push(run);
    }
    if (run.lookup !== "none") continue;
    if (runner) setOpen(runner, false);
    setOpen(mostUrgent(run), true);
  }
  state.changedRuns.clear();
}

function mostUrgent({ steps }: SharedRun): Step {
  return [...steps].reduce((a, b) => (b.job.priority > a.job.priority ? b : a));
}

/** Passes the running attempt of an aborted job to a task that shares it, unknown to the worker. Returns whether. */
export function handOver(state: State, attempt: Attempt, now: number): boolean {
  const run = runOf(state, attempt.task.step);
  if (!run) return false;
  const heir = runnerOf(run) ?? mostUrgent(run);
  // One that asks for other room would be counted wrongly on this worker, so it runs for itself.
  if (heir.started > 0 || !heir.kinds.includes(attempt.kind)) return false;

  const isUnconfirmed = state.unconfirmed.has(attempt);
  conclude(state, attempt, { outcome: "UserRequested", cause: `its run goes on for job ${heir.job.id}` }, now);
  const successor = recordStart(state, { step: heir, ordinal: heir.first }, attempt, now);
  if (isUnconfirmed) state.unconfirmed.set(successor, now);
  return true;
}
