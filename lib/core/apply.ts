// The one place where a saga moves on, live and in recovery alike. It decides nothing and tells nobody.
import { isFailure, isLoss, type TaskState } from "../model/job.js";
import type { RecordOf, SagaRecord } from "../model/saga.js";
import { quote } from "../model/text.js";
import type { Attempt, Job, Task } from "./entities.js";
import { attemptsOf } from "./live-jobs.js";
import { readyIn, updateStep } from "./ready-queue.js";
import type { State } from "./state.js";

export class IllegalTransition extends Error {
  constructor(job: Job, record: SagaRecord, why: string) {
    super(`job ${job.id} cannot take ${JSON.stringify(record)}: ${why}`);
  }
}

export function apply(state: State, job: Job, record: SagaRecord): void {
  const unfinishedBefore = job.states.unfinished;
  switch (record.kind) {
    case "attemptStarted":
      startAttempt(state, job, record);
      break;
    case "attemptPreempted":
      preemptAttempt(state, job, record);
      break;
    case "attemptEnded":
      endAttempt(state, job, record);
      break;
    case "jobAborted":
      abortJob(state, job, record);
      break;
  }
  state.unfinishedTasks += job.states.unfinished - unfinishedBefore;
}

/** Puts a task that has run before back in the queue. */
export function requeue(task: Task): void {
  updateStep(task.step, () => {
    task.step.requeued = (task.step.requeued ?? new Set()).add(task);
  });
}

function startAttempt(state: State, job: Job, record: RecordOf<"attemptStarted">): void {
  const { ordinal, at } = record;
  const step = job.steps[ordinal];
  if (!step || job.states.get(ordinal) !== "waiting") throw new IllegalTransition(job, record, "it is not waiting");
  const worker = state.fleet.workers.get(record.worker) ?? state.fleet.add(record.worker, record.instance, at);

  const readyAt = job.submission.submittedAt;
  const task: Task = job.tasks.get(ordinal) ?? { step, ordinal, attempts: 0, failures: 0, losses: 0, readyAt };
  updateStep(step, () => {
    if (task.attempts === 0) step.next++;
    else if (!step.requeued?.delete(task)) state.delayed.delete(task);
    job.running++;
  });

  const id = { jobId: job.id, ordinal, number: ++task.attempts };
  const attempt: Attempt = { id, task, worker, startedAt: at, queueMs: Math.max(0, at - task.readyAt) };
  task.attempt = attempt;
  job.tasks.set(ordinal, task);
  job.states.set(ordinal, "running");
  job.startedAt ??= at;
  job.requestor.shareClass.attempts.add(attempt);
  state.fleet.update(worker, () => {
    worker.attempts.add(attempt);
    worker.snapshotId = step.definition.snapshotId || job.submission.definition.snapshotId || worker.snapshotId;
  });
}

function preemptAttempt(state: State, job: Job, record: RecordOf<"attemptPreempted">): void {
  const attempt = runningAttempt(job, record);
  if (attempt.stop) throw new IllegalTransition(job, record, "it is stopping already");
  attempt.stop = "RebalanceRequested";
  state.preempting.add(attempt);
}

function endAttempt(state: State, job: Job, record: RecordOf<"attemptEnded">): void {
  const attempt = runningAttempt(job, record);
  const { task, worker } = attempt;
  const mayFollow: TaskState[] = job.abort ? ["succeeded", "killed"] : ["succeeded", "failed", "waiting"];
  if (!mayFollow.includes(record.taskState)) throw new IllegalTransition(job, record, "that state cannot follow");

  state.fleet.update(worker, () => worker.attempts.delete(attempt));
  if (worker.link.kind === "disconnected" && worker.attempts.size === 0) state.fleet.remove(worker);
  state.unconfirmed.delete(attempt);
  state.preempting.delete(attempt);
  job.requestor.shareClass.attempts.delete(attempt);
  updateStep(task.step, () => job.running--);

  task.attempt = undefined;
  if (isFailure(record.outcome)) task.failures++;
  if (isLoss(record.outcome)) task.losses++;
  job.endedAttempts++;
  job.states.set(task.ordinal, record.taskState);
  if (record.taskState === "failed") {
    job.firstFailure ??= `task ${quote(job.outline.idOf(task.ordinal))} failed: ${record.cause}`;
  }

  task.readyAt = record.at + record.delayMs;
  if (record.taskState !== "waiting") job.tasks.delete(task.ordinal);
  else if (record.delayMs > 0) state.delayed.add(task);
  else requeue(task);
}

function abortJob(state: State, job: Job, record: RecordOf<"jobAborted">): void {
  if (job.abort) throw new IllegalTransition(job, record, "it is aborted already");
  job.abort = { cause: record.cause, supersededBy: record.supersededBy };
  for (const attempt of attemptsOf(job)) attempt.stop = "UserRequested";
  for (const task of job.tasks.values()) {
    if (task.attempt) continue;
    state.delayed.delete(task);
    job.tasks.delete(task.ordinal);
    job.states.set(task.ordinal, "killed");
  }
  for (const step of job.steps) {
    if (readyIn(step) === 0) continue;
    updateStep(step, () => {
      for (; step.next < step.end; step.next++) job.states.set(step.next, "killed");
      step.requeued = undefined;
    });
  }
}

function runningAttempt(job: Job, record: RecordOf<"attemptPreempted" | "attemptEnded">): Attempt {
  const attempt = job.tasks.get(record.ordinal)?.attempt;
  if (!attempt) throw new IllegalTransition(job, record, "it is not running");
  return attempt;
}
