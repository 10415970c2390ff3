// What the end of an attempt means for its task, and for those that share its run.

import { plural, quote } from "../../base/text.js";
import { type EndedAttempt, isLoss } from "../../model/job/status.js";
import { type Verdict, verdictOn, verdictOnService } from "../../policy/retry.js";
import type { Attempt, Ending, Gang, Step } from "../common/entities.js";
import { classOf } from "../queue/ready-queue.js";
import { isDoomed } from "../saga/abort.js";
import { advance } from "../saga/advance.js";
import { endRun, reuseKeyOf } from "../saga/cache-keys.js";
import type { State } from "../state.js";
import { noteSetupFailure } from "../workers/quarantine.js";
import { vet } from "./check-ending.js";

export function conclude(state: State, attempt: Attempt, reported: Ending, now: number): void {
  const { task, startedAt } = attempt;
  attempt.worker.busyAt = now;
  const runMs = reported.runMs ?? Math.max(0, now - startedAt);
  const ending: Ending = Object.assign(vet(state, task, explain(attempt, reported)), {
    runMs,
    exitCode: reported.exitCode,
  });
  if (ending.outcome === "SetupFailed") noteSetupFailure(state, attempt, ending.cause, now);
  const { gang, definition, job } = task.step;
  if (!gang) {
    const { maxLosses } = state.settings;
    const verdict = definition.service
      ? verdictOnService(definition, ending.outcome, task, runMs)
      : verdictOn(definition, ending.outcome, task, maxLosses);
    close(state, attempt, ending, verdict, now);
    return;
  }
  const result = { ...ending, attempt: attempt.id };
  advance(state, job, { kind: "memberEnded", at: now, ordinal: task.ordinal, result });
  if (gang.ended.size === gang.peers.length) concludeGang(state, task.step, gang, now);
}

/** All share the fate of the first that did not succeed. It is closed first, so that it is the job's cause. */
function concludeGang(state: State, step: Step, gang: Gang, now: number): void {
  const { culprit, ended } = gang;
  const outcome = (culprit && ended.get(culprit)?.outcome) ?? "Succeeded";
  const verdict = verdictOn(step.definition, outcome, gang, state.settings.maxLosses);
  for (const [attempt, ending] of [...ended].sort(([a], [b]) => Number(b === culprit) - Number(a === culprit))) {
    const cause = ending.cause || (culprit ? blameOn(culprit) : "");
    close(state, attempt, { ...ending, cause }, verdict, now);
  }
}

function blameOn({ task: { step, ordinal } }: Attempt): string {
  return `task ${quote(step.job.outline.idOf(ordinal))} of its gang did not succeed`;
}

function close(state: State, attempt: Attempt, ending: Ending, verdict: Verdict, now: number): void {
  const { task, id, worker, startedAt, queueMs } = attempt;
  const { step } = task;
  const { job } = step;
  let { outcome, cause, result, outputs, added = [], runMs = 0 } = ending;
  const isCut = isDoomed(step) && verdict.taskState !== "succeeded";
  const { taskState, delayMs }: Verdict = isCut ? { taskState: "killed", delayMs: 0 } : verdict;
  if (isLoss(outcome) && taskState === "failed") {
    cause += `; given up after ${plural((step.gang ?? task).losses + 1, "loss", "losses")}`;
  }

  if (!step.definition.service)
    attempt.kind.pool.classes.noteTaskLength(classOf(job, attempt.kind), runMs * attempt.kind.size);
  // A failure may have been cut short anywhere, so it says little about how long the task takes.
  if (taskState === "succeeded") state.durations.observe(step.definition, runMs);

  const products = taskState !== "waiting" && (result || outputs) ? { result, outputs } : undefined;
  const ended: EndedAttempt = {
    jobId: job.id,
    ordinal: id.ordinal,
    number: id.number,
    sequence: job.endedAttempts + 1,
    taskId: job.outline.idOf(id.ordinal),
    taskState,
    worker: worker.name,
    startedAt,
    endedAt: now,
    queueMs,
    runMs,
    outcome,
    exitCode: ending.exitCode,
    cause,
    products,
    load: {
      pool: attempt.kind.pool.name,
      slots: attempt.kind.slots,
      durationKey: step.definition.durationKey ?? step.id,
    },
    reuseKey: taskState === "succeeded" ? reuseKeyOf(step) : undefined,
  };
  state.effects.journal.attemptEnded(ended);
  const { ordinal } = id;
  const hasProducts = products !== undefined;
  // Its sharers take a success from the store, as any later task does.
  if (step.run && taskState === "succeeded") step.run.lookup = "due";
  if (step.run && taskState === "failed") endRun(state, step.run, { ...ended, hasProducts });
  advance(state, job, {
    kind: "attemptEnded",
    at: now,
    ordinal,
    outcome,
    cause,
    taskState,
    delayMs,
    hasProducts,
    added,
  });
}

/** A worker knows only that it was told to stop; why is known here. */
function explain({ stop, task, worker }: Attempt, ending: Ending): Ending {
  if (!["UserRequested", "RebalanceRequested", "GangStopped"].includes(ending.outcome)) return ending;
  switch (stop) {
    case "UserRequested":
      return { outcome: stop, cause: [task.step.job.abort?.cause, ending.cause].filter(Boolean).join("; ") };
    case "RebalanceRequested":
      return { outcome: stop, cause: "stopped to give its slot to a class below its share" };
    case "GangStopped":
      return { outcome: stop, cause: "" };
    default: {
      const why = worker.state === "active" ? "stopped it unasked" : `is ${worker.state}`;
      return { outcome: "WorkerLost", cause: `worker ${quote(worker.name)} ${why}` };
    }
  }
}
