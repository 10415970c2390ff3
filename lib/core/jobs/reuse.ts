// Tasks with a cache key: they take a stored success, or else one of them runs and the others get its outcome.

import { quote } from "../../base/text.js";
import { asCause } from "../../model/cause.js";
import type { SharedOutcome } from "../../model/job/status.js";
import type { Kind, SharedRun, Step, Worker } from "../common/entities.js";
import { advance } from "../saga/advance.js";
import { setContenders } from "../saga/cache-keys.js";
import type { SagaState } from "../saga/state.js";

/** Takes the store's answer: the earlier success with the run's key, if there is one. */
export function reuseIfCached(state: SagaState, run: SharedRun, success: SharedOutcome | undefined): void {
  releaseRoom(state, run);
  // A success since the question was asked makes it due again.
  if (run.lookup === "asked") run.lookup = "none";
  if (success && !run.runner && !run.outcome) endSharedRun(state, run, success);
  state.reuse.changed.add(run);
}

export function advanceSharedRuns(state: SagaState, now: number): void {
  // A run comes up again each time that it loses a step.
  for (const { steps, outcome } of state.reuse.ended.drain(() => state.budget.take("outcomes"))) {
    const [alike] = steps.values();
    if (alike && outcome) share(state, alike.first() as Step, outcome, now);
  }
  for (const run of state.reuse.changed.drain(() => state.budget.take("runs"))) queueRun(state, run);
}

function share(state: SagaState, { job, id, first: ordinal, readyAt }: Step, origin: SharedOutcome, now: number): void {
  const { taskState, outcome, hasProducts, isBlameless } = origin;
  const cause = asCause(`as task ${quote(origin.taskId)} of job ${origin.jobId}${origin.cause && `: ${origin.cause}`}`);
  state.effects.journal.attemptEnded({
    jobId: job.id,
    ordinal,
    number: 1,
    sequence: job.endedAttempts + 1,
    taskId: id,
    taskState,
    worker: "",
    startedAt: now,
    endedAt: now,
    queueMs: Math.max(0, now - readyAt),
    runMs: 0,
    outcome,
    cause,
    origin: hasProducts ? origin : undefined,
  });
  advance(state, job, { kind: "taskShared", at: now, ordinal, taskState, outcome, cause, hasProducts, isBlameless });
}

/** The store is asked meanwhile. Steps that ask for different room all queue, since only some may fit a worker. */
export function queueRun(state: SagaState, run: SharedRun): void {
  if (run.runner || run.heldOn || run.outcome || run.steps.size === 0) return;
  if (run.lookup === "due") {
    run.lookup = "asked";
    state.reuse.toLookUp.add(run);
  }
  setContenders(
    run,
    [...run.steps.values()].map((alike) => alike.first() as Step),
  );
}

/** The next pass begins to hand the outcome out. A task that comes later starts a new run. */
export function endSharedRun(state: SagaState, run: SharedRun, outcome: SharedOutcome): void {
  if (state.reuse.runs.get(run.key) === run) state.reuse.runs.delete(run.key);
  run.outcome = outcome;
  setContenders(run, []);
  state.reuse.ended.add(run);
}

/** Keeps the room that it was offered until the store has answered. Otherwise a less urgent task would take it. */
export function holdRoom(state: SagaState, run: SharedRun, worker: Worker, kind: Kind): void {
  setContenders(run, []);
  run.heldOn = worker;
  state.fleet.update(worker, () => worker.capacity.claim(run, kind.amounts, 1));
  state.limits.claim(run, kind.limits, 1);
  if (state.reuse.toLookUp.delete(run)) state.reuse.toLookUpFirst.push(run);
}

function releaseRoom(state: SagaState, run: SharedRun): void {
  const worker = run.heldOn;
  if (!worker) return;
  run.heldOn = undefined;
  state.fleet.update(worker, () => worker.capacity.release(run));
  state.limits.release(run);
}
