// The one place where a saga moves on, live and in recovery alike. It decides nothing and tells nobody.

import { plural, quote } from "../../base/text.js";
import type { RecordOf, SagaRecord } from "../../model/job/records.js";
import { isFailure, isLoss, type Outcome, type TaskState } from "../../model/job/status.js";
import { type Attempt, type Job, Reach, type Step, type Task } from "../common/entities.js";
import { setOpen, updateStep } from "../queue/ready-queue.js";
import type { State } from "../state.js";
import { abort, isDoomed, rollBackIfDue } from "./abort.js";
import { lead } from "./cache-keys.js";
import { finishTasks, settle } from "./graph.js";
import { occupy, vacate } from "./occupancy.js";
import { shiftJob } from "./shift.js";
import { addSteps } from "./steps.js";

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
      preemptAttempt(job, record);
      break;
    case "attemptEnded":
      endAttempt(state, job, record);
      break;
    case "taskShared":
      shareOutcome(state, job, record);
      break;
    case "memberEnded":
      endMember(state, job, record);
      break;
    case "tasksExpired":
      expireTasks(state, job, record);
      break;
    case "taskBroadcast":
      broadcastTask(state, job, record);
      break;
    case "needEnded":
      endNeed(state, job, record);
      break;
    case "jobAborted":
      abortJob(state, job, record);
      break;
    case "clockStepped":
      shiftJob(state, job, record.byMs);
      break;
    case "tasksFolded":
      endFoldedTasks(state, job, record);
      break;
    case "attemptsFolded":
      countFoldedAttempts(job, record);
      break;
  }
  rollBackIfDue(state, job, record.at);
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
  const step = waitingStep(job, record);
  const kind = step.kinds.find(({ pool }) => pool.name === record.pool);
  if (!kind) throw new IllegalTransition(job, record, "it does not run in that pool");
  const worker = state.fleet.workers.get(record.worker) ?? state.fleet.add(record.worker, record.instance, at);

  const { readyAt } = step;
  const task: Task = job.tasks.get(ordinal) ?? {
    step,
    ordinal,
    attempts: 0,
    failures: 0,
    losses: 0,
    delayMs: 0,
    readyAt,
    attempt: undefined,
  };
  const id = { jobId: job.id, ordinal, number: ++task.attempts };
  const queueMs = Math.max(0, at - task.readyAt);
  const attempt: Attempt = { id, alias: record.alias ?? id, task, worker, kind, startedAt: at, queueMs };
  occupy(state, attempt);
  updateStep(step, () => {
    step.isOpen = true;
    if (task.attempts === 1) step.started++;
    else if (!step.requeued?.delete(task)) state.delayed.delete(task);
  });

  if (step.run) lead(step.run, step);
  task.attempt = attempt;
  job.tasks.set(ordinal, task);
  job.states.set(ordinal, "running");
  job.startedAt ??= at;
  if (!step.gang) return;
  step.gang.peers[ordinal - step.first] = record.address;
  step.gang.culprit = undefined;
}

function preemptAttempt(job: Job, record: RecordOf<"attemptPreempted">): void {
  const attempt = runningAttempt(job, record);
  if (attempt.stop) throw new IllegalTransition(job, record, "it is stopping already");
  attempt.stop = "RebalanceRequested";
}

function endAttempt(state: State, job: Job, record: RecordOf<"attemptEnded">): void {
  const attempt = runningAttempt(job, record);
  const { task } = attempt;
  const mayFollow: TaskState[] = isDoomed(task.step) ? ["succeeded", "killed"] : ["succeeded", "failed", "waiting"];
  if (!mayFollow.includes(record.taskState)) throw new IllegalTransition(job, record, "that state cannot follow");

  job.endedAttempts++;
  const { gang } = task.step;
  const account = !gang ? task : gang.culprit === attempt ? gang : undefined;
  if (account && isFailure(record.outcome)) account.failures++;
  if (account && isLoss(record.outcome)) account.losses++;
  if (record.outcome === "SetupFailed") {
    task.avoid = (task.avoid ?? new Set()).add(attempt.worker.name);
    task.setupFailedAt = record.at;
  }
  if (record.taskState === "waiting") wait(state, task, record);
  else job.tasks.delete(task.ordinal);
  task.attempt = undefined;
  if (!gang?.ended.delete(attempt)) vacate(state, attempt);

  if (record.hasProducts) noteProducts(task.step);
  if (record.added.length > 0)
    addSteps(state, job, record.added, record.at, { step: task.step, ordinal: task.ordinal });
  if (record.taskState !== "waiting") finish(state, task.step, record);
}

function wait(state: State, task: Task, { at, delayMs }: RecordOf<"attemptEnded">): void {
  task.step.job.states.set(task.ordinal, "waiting");
  task.delayMs = delayMs;
  task.readyAt = at + delayMs;
  if (delayMs > 0) state.delayed.add(task);
  else requeue(task);
}

/** Its attempt stays open until the last of the gang has left. If it did not succeed, the others are to stop. */
function endMember(state: State, job: Job, record: RecordOf<"memberEnded">): void {
  const attempt = runningAttempt(job, record);
  const { step } = attempt.task;
  const { gang } = step;
  if (!gang || gang.ended.has(attempt))
    throw new IllegalTransition(job, record, "it is not a running member of a gang");
  gang.ended.set(attempt, record.result);
  vacate(state, attempt);
  if (record.result.outcome === "Succeeded" || gang.culprit) return;
  gang.culprit = attempt;
  for (let ordinal = step.first; ordinal < step.end; ordinal++) {
    const peer = job.tasks.get(ordinal)?.attempt;
    if (!peer || peer.stop || gang.ended.has(peer)) continue;
    peer.stop = "GangStopped";
    state.doomed.add(peer);
  }
}

function expireTasks(state: State, job: Job, record: RecordOf<"tasksExpired">): void {
  const step = waitingStep(job, record);
  const task = job.tasks.get(record.ordinal);
  updateStep(step, () => {
    step.withheld = step.end - step.first - step.started;
    if (task && !step.requeued?.delete(task)) state.delayed.delete(task);
  });
  job.tasks.delete(record.ordinal);
  step.cause = record.cause;
  finish(state, step, { ...record, taskState: "failed" }, step.end);
}

function broadcastTask(state: State, job: Job, record: RecordOf<"taskBroadcast">): void {
  const step = waitingStep(job, record);
  const { id, broadcast, durationKey = id, ...shared } = step.definition;
  if (!broadcast) throw new IllegalTransition(job, record, "it is no broadcast");
  const copies = record.workers.map((worker) => ({ ...shared, id: `${id}[@${worker}]`, durationKey, worker }));
  addSteps(state, job, copies, record.at, { step, ordinal: step.first });
  if (record.hasMore) return;
  step.cause = `sent to ${plural(step.added?.length ?? 0, "worker")}`;
  finish(state, step, { ...record, taskState: "succeeded", cause: "" });
}

function shareOutcome(state: State, job: Job, record: RecordOf<"taskShared">): void {
  const step = waitingStep(job, record);
  if (!step.definition.cacheKey || step.started > 0) throw new IllegalTransition(job, record, "it shares no run");
  setOpen(step, false);
  job.endedAttempts++;
  job.startedAt ??= record.at;
  if (record.hasProducts) noteProducts(step);
  finish(state, step, record);
}

type Finish = Pick<RecordOf<"attemptEnded">, "ordinal" | "taskState" | "cause" | "at"> & { outcome?: Outcome };

function finish(state: State, step: Step, record: Finish, end?: number): void {
  const { job } = step;
  finishTasks(state, step, record.taskState, record.ordinal, end);
  settle(state, [step], record.at);
  if (record.taskState !== "failed") return;

  const cause = `task ${quote(job.outline.idOf(record.ordinal))} failed: ${record.cause}`;
  if (record.outcome && isFailure(record.outcome)) step.isRed = true;
  job.firstFailure ??= cause;
  if (job.rollback) job.rollback.failure ??= cause;
  if (job.submission.definition.failFast && !job.abort) {
    abort(state, job, { cause, supersededBy: "", isFailFast: true, reach: Reach.OrdinaryTasks }, record.at);
  }
}

function noteProducts(step: Step): void {
  for (let at: Step | undefined = step; at && !at.hasProducts; at = at.origin?.step) at.hasProducts = true;
}

function endNeed(state: State, job: Job, record: RecordOf<"needEnded">): void {
  const need = job.earlierJobs?.get(record.jobId);
  if (!need || need.isConcluded) throw new IllegalTransition(job, record, "it does not wait for that job");
  need.jobState = record.jobState;
  need.unfinished = 0;
  if (record.jobState !== "succeeded") need.trouble = "failed";
  settle(state, [need], record.at);
}

function abortJob(state: State, job: Job, record: RecordOf<"jobAborted">): void {
  const { cause, supersededBy, at } = record;
  const reach = record.skipUndo ? Reach.Undos : Reach.AllTasks;
  if (job.abort && job.abort.reach >= reach) throw new IllegalTransition(job, record, "it is aborted already");
  abort(state, job, { cause, supersededBy, isFailFast: false, reach }, at);
}

function endFoldedTasks(state: State, job: Job, record: RecordOf<"tasksFolded">): void {
  const step = waitingStep(job, record);
  updateStep(step, () => {
    for (const [index, taskState] of record.states.entries()) {
      const next = step.first + step.started;
      step.started += record.lengths[index] ?? 0;
      finishTasks(state, step, taskState, next, step.first + step.started);
    }
  });
  job.endedAttempts += record.attempts;
  job.startedAt ??= record.at;
}

function countFoldedAttempts(job: Job, record: RecordOf<"attemptsFolded">): void {
  const task = job.tasks.get(record.ordinal);
  if (!task || task.attempt) throw new IllegalTransition(job, record, "it is not waiting to run again");
  task.attempts += record.attempts;
  task.failures += record.failures;
  task.losses += record.losses;
  job.endedAttempts += record.attempts;
}

function waitingStep(job: Job, record: SagaRecord & { ordinal: number }): Step {
  const { ordinal } = record;
  const step = job.outline.entryAt(ordinal);
  if (step && job.states.get(ordinal) === "waiting" && ordinal <= step.first + step.started) return step;
  throw new IllegalTransition(job, record, "it is not waiting, or not next");
}

function runningAttempt(job: Job, record: SagaRecord & { ordinal: number }): Attempt {
  const attempt = job.tasks.get(record.ordinal)?.attempt;
  if (!attempt) throw new IllegalTransition(job, record, "it is not running");
  return attempt;
}
