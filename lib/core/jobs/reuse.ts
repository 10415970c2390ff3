// Which of the tasks with one cache key runs for all, and how the others get its outcome.

import { asCause, quote } from "../../base/text.js";
import type { SharedOutcome } from "../../model/job/status.js";
import type { Attempt, Step } from "../common/entities.js";
import { recordStart } from "../dispatch/start.js";
import { advance } from "../saga/advance.js";
import { queueRun, reuseKeyOf } from "../saga/cache-keys.js";
import type { State } from "../state.js";
import { conclude } from "./end-attempt.js";

export function attendToRuns(state: State, now: number): void {
  // A run comes up again each time that it loses a step.
  for (const { steps, outcome } of state.endedRuns.drain(() => state.budget.take("outcomes"))) {
    const [alike] = steps.values();
    if (alike && outcome) share(state, alike.first() as Step, outcome, now);
  }
  for (const run of state.changedRuns.drain(() => state.budget.take("runs"))) queueRun(state, run);
}

function share(state: State, { job, id, first: ordinal, readyAt }: Step, origin: SharedOutcome, now: number): void {
  const { taskState, outcome, hasProducts } = origin;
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
  advance(state, job, { kind: "taskShared", at: now, ordinal, taskState, outcome, cause, hasProducts });
}

/** Passes the running attempt of an aborted job to a task that shares it, unknown to the worker. Returns whether. */
export function handOver(state: State, attempt: Attempt, now: number): boolean {
  const { step } = attempt.task;
  const run = state.sharedRuns.get(reuseKeyOf(step) ?? "");
  // One that asks for other room would be counted wrongly on this worker, so it runs for itself.
  const heir = run?.runner ? undefined : run?.steps.get(step.kinds)?.first();
  if (!heir) return false;

  const isUnconfirmed = state.unconfirmed.has(attempt);
  conclude(state, attempt, { outcome: "UserRequested", cause: `its run goes on for job ${heir.job.id}` }, now);
  const successor = recordStart(state, { step: heir, ordinal: heir.first }, attempt, now);
  if (isUnconfirmed) state.unconfirmed.set(successor, now);
  return true;
}
