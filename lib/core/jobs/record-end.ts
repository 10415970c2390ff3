// Records the end of an attempt, once it is known what becomes of its task.

import { plural } from "../../base/text.js";
import { type EndedAttempt, isLoss } from "../../model/job/status.js";
import { needsOf } from "../../model/resources.js";
import { recentMsAfter } from "../../policy/relay.js";
import type { Verdict } from "../../policy/retry.js";
import type { Attempt, Ending } from "../common/entities.js";
import { durationKeyOf } from "../queue/duration-history.js";
import { classOf } from "../queue/ready-queue.js";
import { isAborted } from "../saga/abort.js";
import { advance } from "../saga/advance.js";
import { reuseKeyOf } from "../saga/cache-keys.js";
import type { SagaState } from "../saga/state.js";
import { noteTaskLength } from "../shares/credit.js";
import { endSharedRun } from "./reuse.js";

export function recordEnd(state: SagaState, attempt: Attempt, ending: Ending, verdict: Verdict, now: number): void {
  const { task, id, worker, startedAt, queueMs } = attempt;
  const { step } = task;
  const { job } = step;
  let { outcome, cause, isBlameless, outputs, outputList, added = [], runMs = 0 } = ending;
  const isCut = isAborted(step) && verdict.taskState !== "succeeded";
  const { taskState, delayMs }: Verdict = isCut ? { taskState: "killed", delayMs: 0 } : verdict;
  if (isLoss(outcome) && taskState === "failed") {
    cause += `; given up after ${plural((step.gang ?? task).losses + 1, "loss", "losses")}`;
  }

  if (!step.definition.service) noteTaskLength(classOf(job, attempt.kind), attempt.kind, runMs);
  const durationKey = durationKeyOf(step);
  // A failure may have been cut short anywhere, so it says little about how long the task takes.
  if (taskState === "succeeded") state.durations.observe(durationKey, runMs);
  if (step.isArray) step.recentMs = recentMsAfter(step.recentMs, runMs);

  const isLast = taskState !== "waiting";
  const result = isLast ? ending.result : undefined;
  const products = result || outputs || outputList ? { result, outputs, outputList } : undefined;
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
    consumption: ending.consumption && {
      ...ending.consumption,
      askedMemory: step.definition.memory,
      askedSlots: attempt.kind.slots,
    },
    cause,
    tests: ending.tests,
    failedTests: ending.failedTests,
    added: task.yielded ? [...task.yielded, ...added] : added,
    products,
    load: {
      className: job.requestor.className,
      requestor: job.requestor.name,
      needs: attempt.kind.amounts.length > 1 || step.definition.labels ? needsOf(step.definition) : undefined,
      pool: attempt.kind.pool.name,
      slots: attempt.kind.slots,
      durationKey: durationKey.replace("\n", " "),
    },
    reuseKey: taskState === "succeeded" ? reuseKeyOf(step) : undefined,
  };
  state.effects.journal.attemptEnded(ended);
  const { ordinal } = id;
  const hasProducts = isLast && products !== undefined;
  // Its sharers take a success from the store, as any later task does.
  if (step.run && taskState === "succeeded") step.run.lookup = "due";
  if (step.run && taskState === "failed") endSharedRun(state, step.run, { ...ended, hasProducts, isBlameless });
  advance(state, job, {
    kind: "attemptEnded",
    at: now,
    ordinal,
    outcome,
    cause,
    taskState,
    delayMs,
    hasProducts,
    isBlameless,
    added,
  });
}
