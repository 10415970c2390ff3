// Starting, stopping and concluding attempts: each decides, records the decision, and tells the worker.
import { isLoss, type Outcome } from "../model/job.js";
import { plural } from "../model/text.js";
import type { Result } from "../model/worker.js";
import { type Verdict, verdictOn } from "../policy/retry.js";
import type { Attempt, Step } from "./entities.js";
import { advance } from "./saga.js";
import type { State } from "./state.js";

function snapshotOf(step: Step): string {
  return step.definition.snapshotId ?? step.job.submission.definition.snapshotId;
}

/** Returns whether there was a slot for it. */
export function start(state: State, step: Step, ordinal: number, now: number): boolean {
  const worker = state.fleet.pick(snapshotOf(step));
  if (!worker) return false;
  const { job } = step;
  advance(state, job, { kind: "attemptStarted", at: now, ordinal, worker: worker.name, instance: worker.instance });
  const attempt = job.tasks.get(ordinal)?.attempt as Attempt;
  assign(state, attempt, now);
  state.effects.waited(job.requestor.shareClass.name, attempt.queueMs);
  return true;
}

export function assign(state: State, attempt: Attempt, now: number): void {
  const { step } = attempt.task;
  const task = { ...step.definition, snapshotId: snapshotOf(step) };
  state.unconfirmed.set(attempt, now);
  state.effects.tell(attempt.worker.name, { kind: "assign", assignment: { attempt: attempt.id, task } });
}

export function preempt(state: State, attempt: Attempt, now: number): void {
  const { job } = attempt.task.step;
  advance(state, job, { kind: "attemptPreempted", at: now, ordinal: attempt.id.ordinal });
  job.requestor.shareClass.preempted++;
  tellToStop(state, attempt);
}

export function tellToStop(state: State, { worker, id }: Attempt): void {
  state.effects.tell(worker.name, { kind: "stop", attempt: id });
}

export function conclude(state: State, attempt: Attempt, result: Omit<Result, "attempt">, now: number): void {
  const { task, id, worker, startedAt, queueMs } = attempt;
  const { job, definition } = task.step;
  let { outcome, cause } = explain(attempt, result);
  const verdict: Verdict =
    job.abort && outcome !== "Succeeded"
      ? { taskState: "killed", delayMs: 0 }
      : verdictOn(definition, outcome, task, state.settings.maxLosses);
  if (isLoss(outcome) && verdict.taskState === "failed") {
    cause += `; given up after ${plural(task.losses + 1, "loss", "losses")}`;
  }

  const runMs = result.runMs ?? Math.max(0, now - startedAt);
  state.classes.noteTaskLength(job.requestor.shareClass, runMs);
  // A failure may have been cut short anywhere, so it says little about how long the task takes.
  if (outcome === "Succeeded") state.durations.observe(definition, runMs);

  state.effects.journal.attemptEnded({
    jobId: id.jobId,
    ordinal: id.ordinal,
    number: id.number,
    sequence: job.endedAttempts + 1,
    taskId: job.outline.idOf(id.ordinal),
    taskState: verdict.taskState,
    worker: worker.name,
    startedAt,
    endedAt: now,
    queueMs,
    runMs,
    outcome,
    exitCode: result.exitCode,
    cause,
  });
  advance(state, job, { kind: "attemptEnded", at: now, ordinal: id.ordinal, outcome, cause, ...verdict });
}

/** A worker knows only that it was told to stop; why is known here. */
function explain(attempt: Attempt, result: Pick<Result, "outcome" | "cause">): { outcome: Outcome; cause: string } {
  if (result.outcome !== "UserRequested" && result.outcome !== "RebalanceRequested") return result;
  switch (attempt.stop) {
    case "UserRequested":
      return { outcome: attempt.stop, cause: attempt.task.step.job.abort?.cause ?? "" };
    case "RebalanceRequested":
      return { outcome: attempt.stop, cause: "stopped to give its slot to a class below its share" };
    default:
      return { outcome: "WorkerLost", cause: "the worker stopped it unasked" };
  }
}
