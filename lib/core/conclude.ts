// What the end of an attempt means for its task, and for those that share its run.
import { type EndedAttempt, isLoss, type Products, type TaskResult } from "../model/job.js";
import { asCause, plural, quote } from "../model/text.js";
import type { Result } from "../model/worker.js";
import { type Verdict, verdictOn, verdictOnService } from "../policy/retry.js";
import { isDoomed } from "./abort.js";
import type { Attempt, Step } from "./entities.js";
import { advance } from "./saga.js";
import { reuseKeyOf, runOf } from "./shared-runs.js";
import type { State } from "./state.js";
import { vet } from "./vetting.js";

export type Ending = Omit<Result, "attempt">;

export function conclude(state: State, attempt: Attempt, reported: Ending, now: number): void {
  const { task, id, worker, startedAt, queueMs } = attempt;
  const { step } = task;
  const { job } = step;
  let { outcome, cause, result, outputs, added = [] } = vet(state, task, explain(attempt, reported));
  const runMs = reported.runMs ?? Math.max(0, now - startedAt);
  const { taskState, delayMs } = judge(state, attempt, outcome, runMs);
  if (isLoss(outcome) && taskState === "failed")
    cause += `; given up after ${plural(task.losses + 1, "loss", "losses")}`;

  if (!step.definition.service) state.classes.noteTaskLength(job.requestor.shareClass, runMs);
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
    exitCode: reported.exitCode,
    cause,
    products,
    reuseKey: taskState === "succeeded" ? reuseKeyOf(step) : undefined,
  };
  const run = runOf(state, step);
  const sharers = taskState !== "waiting" && run?.steps.has(step) ? [...run.steps] : [];

  state.effects.journal.attemptEnded(ended);
  const { ordinal } = id;
  const hasProducts = products !== undefined;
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
  if (sharers.length > 1) share(state, sharers, { ...ended, products: products ?? {} }, now);
}

function judge({ settings }: State, { task }: Attempt, outcome: Ending["outcome"], runMs: number): Verdict {
  const { definition } = task.step;
  if (isDoomed(task.step)) {
    return { taskState: outcome === "Succeeded" && !definition.service ? "succeeded" : "killed", delayMs: 0 };
  }
  return definition.service
    ? verdictOnService(definition, outcome, task, runMs)
    : verdictOn(definition, outcome, task, settings.maxLosses);
}

/** A worker knows only that it was told to stop; why is known here. */
function explain({ stop, task, worker }: Attempt, ending: Ending): Ending {
  if (ending.outcome !== "UserRequested" && ending.outcome !== "RebalanceRequested") return ending;
  switch (stop) {
    case "UserRequested":
      return { outcome: stop, cause: [task.step.job.abort?.cause, ending.cause].filter(Boolean).join("; ") };
    case "RebalanceRequested":
      return { outcome: stop, cause: "stopped to give its slot to a class below its share" };
    default: {
      const why = worker.state === "active" ? "stopped it unasked" : `is ${worker.state}`;
      return { outcome: "WorkerLost", cause: `worker ${quote(worker.name)} ${why}` };
    }
  }
}

/** Gives another task's outcome to those of the steps that still wait for it. */
export function share(state: State, steps: readonly Step[], origin: TaskResult, now: number): void {
  const { taskState } = origin;
  const cause = asCause(`as task ${quote(origin.taskId)} of job ${origin.jobId}${origin.cause && `: ${origin.cause}`}`);
  const products: Products | undefined =
    origin.products.result || origin.products.outputs ? origin.products : undefined;
  for (const { job, id, first: ordinal, readyAt } of steps) {
    if (job.states.get(ordinal) !== "waiting") continue;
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
      outcome: taskState === "succeeded" ? "Succeeded" : "Failed",
      cause,
      products,
    });
    advance(state, job, { kind: "taskShared", at: now, ordinal, taskState, cause, hasProducts: !!products });
  }
}
