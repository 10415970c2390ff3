// The one place where a saga moves on, live and in recovery alike. It decides nothing and tells nobody.

import { plural, quote } from "../../base/text.js";
import type { RecordOf, SagaRecord } from "../../model/job/records.js";
import { isFailure, isLoss, type Outcome, type TaskState } from "../../model/job/status.js";
import { patienceAfter } from "../../policy/retry.js";
import { AbortScope, type Attempt, type Job, type Step, type Task } from "../common/entities.js";
import { requeue, setOpen, updateStep } from "../queue/ready-queue.js";
import { abort, isAborted } from "./abort.js";
import { setRunner } from "./cache-keys.js";
import { chargedFor, hasLeftRound, joinRound, leaveRound } from "./gang-rounds.js";
import { finishTasks, settle } from "./graph.js";
import { countUnfinished } from "./live-jobs.js";
import { follow, leave, occupy } from "./occupancy.js";
import { rollBackIfDue } from "./rollback.js";
import { shiftJob } from "./shift.js";
import type { SagaState } from "./state.js";
import { addSteps } from "./steps.js";
import { updateJob } from "./update.js";

export class IllegalTransition extends Error {
  constructor(job: Job, record: SagaRecord, why: string) {
    super(`job ${job.id} cannot take ${JSON.stringify(record)}: ${why}`);
  }
}

export function apply(state: SagaState, job: Job, record: SagaRecord): void {
  const unfinishedBefore = job.states.unfinished;
  switch (record.kind) {
    case "attemptStarted":
      openAttempt(state, job, record);
      break;
    case "attemptPreempted":
      preemptAttempt(job, record);
      break;
    case "attemptReturned":
      returnAttempt(state, job, record);
      break;
    case "attemptEnded":
      closeAttempt(state, job, record);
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
    case "jobUpdated":
      updateJob(state, job, record);
      break;
    case "tasksCarried":
      carryTasks(state, job, record);
      break;
    case "tasksAdded":
      addTasks(state, job, record);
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
  countUnfinished(state, job, job.states.unfinished - unfinishedBefore);
}

function openAttempt(state: SagaState, job: Job, record: RecordOf<"attemptStarted">): void {
  const { ordinal, at, sharedUnits } = record;
  const step = waitingStep(job, record);
  const kind = step.kinds.find(({ pool }) => pool.name === record.pool);
  if (!kind) throw new IllegalTransition(job, record, "it does not run in that pool");
  const worker = state.fleet.workers.get(record.worker) ?? state.fleet.add(record.worker, record.instance, at);

  const task = job.tasks.get(ordinal) ?? newTask(step, ordinal);
  const id = { jobId: job.id, ordinal, number: ++task.attempts };
  const queueMs = Math.max(0, at - task.readyAt);
  const alias = record.alias ?? id;
  const attempt: Attempt = { id, alias, task, worker, kind, startedAt: at, queueMs, sharedUnits, relay: undefined };
  // After a checkpoint, the one before it may be gone from the log.
  const before = record.follows ? job.tasks.get(ordinal - 1)?.attempt : undefined;
  if (before?.worker === worker && before.id.number === 1) follow(attempt, before);
  else occupy(state, attempt);
  updateStep(step, () => {
    step.isOpen = true;
    if (job.tasks.has(ordinal)) stopWaiting(state, task);
    else step.started++;
  });

  if (step.run) setRunner(step.run, step);
  task.attempt = attempt;
  job.tasks.set(ordinal, task);
  job.states.set(ordinal, "running");
  job.startedAt ??= at;
  if (step.gang) joinRound(step.gang, task, record.address);
}

function newTask(step: Step, ordinal: number): Task {
  return { step, ordinal, attempts: 0, failures: 0, losses: 0, delayMs: 0, readyAt: step.readyAt, attempt: undefined };
}

function preemptAttempt(job: Job, record: RecordOf<"attemptPreempted">): void {
  const attempt = runningAttempt(job, record);
  if (attempt.stop) throw new IllegalTransition(job, record, "it is stopping already");
  attempt.stop = "RebalanceRequested";
}

function returnAttempt(state: SagaState, job: Job, record: RecordOf<"attemptReturned">): void {
  const attempt = runningAttempt(job, record);
  const { task } = attempt;
  task.attempts--;
  task.attempt = undefined;
  leave(state, attempt, record.at);
  if (isAborted(task.step)) {
    job.tasks.delete(task.ordinal);
    finish(state, task.step, { ...record, taskState: "killed", cause: "" });
  } else {
    job.states.set(task.ordinal, "waiting");
    requeue(task);
  }
}

function closeAttempt(state: SagaState, job: Job, record: RecordOf<"attemptEnded">): void {
  const attempt = runningAttempt(job, record);
  const { task } = attempt;
  const mayFollow: TaskState[] = isAborted(task.step) ? ["succeeded", "killed"] : ["succeeded", "failed", "waiting"];
  if (!mayFollow.includes(record.taskState)) throw new IllegalTransition(job, record, "that state cannot follow");

  job.endedAttempts++;
  const setbacks = chargedFor(attempt);
  if (setbacks && isFailure(record.outcome)) setbacks.failures++;
  if (setbacks && isLoss(record.outcome)) setbacks.losses++;
  const patienceMs = record.taskState === "waiting" ? patienceAfter(task.step.definition, record.outcome) : undefined;
  if (patienceMs !== undefined) {
    task.avoid = (task.avoid ?? new Set()).add(attempt.worker.name);
    task.avoidUntil = patienceMs > 0 ? record.at + record.delayMs + patienceMs : undefined;
  }
  if (record.taskState === "waiting") wait(state, task, record);
  else job.tasks.delete(task.ordinal);
  task.attempt = undefined;
  if (hasLeftRound(attempt)) task.step.gang?.ended.delete(attempt);
  else leave(state, attempt, record.at);

  if (record.hasProducts) noteProducts(task.step);
  if (record.added.length > 0)
    addSteps(state, job, record.added, record.at, { step: task.step, ordinal: task.ordinal });
  if (record.taskState !== "waiting") finish(state, task.step, record);
}

function wait(state: SagaState, task: Task, { at, delayMs }: RecordOf<"attemptEnded">): void {
  task.step.job.states.set(task.ordinal, "waiting");
  task.delayMs = delayMs;
  task.readyAt = at + delayMs;
  if (delayMs > 0) state.saga.delayed.add(task);
  else requeue(task);
}

/** One that has run before waits either in the queue or in its pause. */
function stopWaiting(state: SagaState, task: Task): void {
  const wasQueued = task.step.requeued?.delete(task);
  if (!wasQueued) state.saga.delayed.delete(task);
}

function addTasks(state: SagaState, job: Job, record: RecordOf<"tasksAdded">): void {
  const { ordinal, added, at } = record;
  addSteps(state, job, added, at, { step: stepAt(job, record), ordinal });
  const task = job.tasks.get(ordinal);
  if (!task) return;
  task.yielded ??= [];
  for (const definition of added) task.yielded.push(definition);
}

function endMember(state: SagaState, job: Job, record: RecordOf<"memberEnded">): void {
  const attempt = runningAttempt(job, record);
  const { gang } = attempt.task.step;
  if (!gang || hasLeftRound(attempt)) throw new IllegalTransition(job, record, "it is not a running member of a gang");
  leaveRound(state, gang, attempt, record.result, record.at);
}

function expireTasks(state: SagaState, job: Job, record: RecordOf<"tasksExpired">): void {
  const step = waitingStep(job, record);
  const task = job.tasks.get(record.ordinal);
  updateStep(step, () => {
    step.withheld = step.end - step.first - step.started;
    if (task) stopWaiting(state, task);
  });
  job.tasks.delete(record.ordinal);
  step.cause = record.cause;
  finish(state, step, { ...record, taskState: "failed" }, step.end);
}

function broadcastTask(state: SagaState, job: Job, record: RecordOf<"taskBroadcast">): void {
  const step = waitingStep(job, record);
  const { id, broadcast, ...shared } = step.definition;
  if (!broadcast) throw new IllegalTransition(job, record, "it is no broadcast");
  const copies = record.workers.map((worker) => ({ ...shared, id: `${id}[@${worker}]`, worker }));
  addSteps(state, job, copies, record.at, { step, ordinal: step.first });
  if (record.hasMore) return;
  step.cause = `sent to ${plural(step.added?.length ?? 0, "worker")}`;
  finish(state, step, { ...record, taskState: "succeeded", cause: "" });
}

function shareOutcome(state: SagaState, job: Job, record: RecordOf<"taskShared">): void {
  const step = waitingStep(job, record);
  if (!step.definition.cacheKey || step.started > 0) throw new IllegalTransition(job, record, "it shares no run");
  setOpen(step, false);
  job.endedAttempts++;
  job.startedAt ??= record.at;
  if (record.hasProducts) noteProducts(step);
  finish(state, step, record);
}

type Finish = Pick<RecordOf<"attemptEnded">, "ordinal" | "taskState" | "cause" | "at" | "isBlameless"> & {
  outcome?: Outcome;
};

function finish(state: SagaState, step: Step, record: Finish, end?: number): void {
  const { job } = step;
  finishTasks(state, step, record.taskState, record.ordinal, end);
  settle(state, [step], record.at);
  if (record.taskState !== "failed") return;

  const cause = `task ${quote(job.outline.idOf(record.ordinal))} failed: ${record.cause}`;
  if (record.outcome && isFailure(record.outcome) && !record.isBlameless) step.isRed = true;
  job.firstFailure ??= cause;
  if (job.rollback) job.rollback.failure ??= cause;
  if (job.submission.definition.failFast && !job.abort) {
    abort(state, job, { cause, supersededBy: "", isFailFast: true, scope: AbortScope.OrdinaryTasks }, record.at);
  }
}

function noteProducts(step: Step): void {
  for (let at: Step | undefined = step; at && !at.hasProducts; at = at.origin?.step) at.hasProducts = true;
}

function endNeed(state: SagaState, job: Job, record: RecordOf<"needEnded">): void {
  const need = job.earlierJobs?.get(record.jobId);
  if (!need || need.isDone) throw new IllegalTransition(job, record, "it does not wait for that job");
  need.jobState = record.jobState;
  need.unfinished = 0;
  if (record.jobState !== "succeeded") need.trouble = "failed";
  settle(state, [need], record.at);
}

function abortJob(state: SagaState, job: Job, record: RecordOf<"jobAborted">): void {
  const { cause, supersededBy, at } = record;
  const scope = record.skipUndo ? AbortScope.Undos : AbortScope.AllTasks;
  if (job.abort && job.abort.scope >= scope) throw new IllegalTransition(job, record, "it is aborted already");
  abort(state, job, { cause, supersededBy, isFailFast: false, scope }, at);
  if (job.heldBy) updateJob(state, job, { heldBy: "", priority: job.priority, at });
}

function endFoldedTasks(state: SagaState, job: Job, record: RecordOf<"tasksFolded">): void {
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

/** Tasks start in order, so those that are to run between the others wait as if they had started before. */
function carryTasks(state: SagaState, job: Job, record: RecordOf<"tasksCarried">): void {
  const step = waitingStep(job, record);
  updateStep(step, () => {
    for (const [index, taskState] of record.states.entries()) {
      const first = step.first + step.started;
      const end = first + (record.lengths[index] ?? 0);
      step.started += end - first;
      if (taskState === "failed") job.firstFailure ??= `task ${quote(job.outline.idOf(first))} failed: ${record.cause}`;
      if (taskState !== "waiting") finishTasks(state, step, taskState, first, end);
      else
        for (let ordinal = first; ordinal < end; ordinal++) {
          const task = newTask(step, ordinal);
          job.tasks.set(ordinal, task);
          step.requeued = (step.requeued ?? new Set()).add(task);
        }
    }
  });
  job.endedAttempts += step.started - (step.requeued?.size ?? 0);
  step.isCarried = step.unfinished === 0 || record.states.includes("failed");
  if (record.hasProducts) noteProducts(step);
  settle(state, [step], record.at);
}

function countFoldedAttempts(job: Job, record: RecordOf<"attemptsFolded">): void {
  const task = job.tasks.get(record.ordinal);
  if (!task || task.attempt) throw new IllegalTransition(job, record, "it is not waiting to run again");
  task.attempts += record.attempts;
  task.failures += record.failures;
  task.losses += record.losses;
  job.endedAttempts += record.attempts;
}

function stepAt(job: Job, record: SagaRecord & { ordinal: number }): Step {
  const step = job.outline.entryAt(record.ordinal);
  if (!step) throw new IllegalTransition(job, record, "there is no such task");
  return step;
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
