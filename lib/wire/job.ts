import type { MessageInitShape } from "@bufbuild/protobuf";
import type { Explanation } from "../model/job/explanation.js";
import { withoutLinks } from "../model/job/links.js";
import type {
  AttemptSummary,
  Consumption,
  JobSummary,
  Progress,
  TaskResult,
  TaskSummary,
} from "../model/job/status.js";
import { noTasks } from "../model/job/task-states.js";
import {
  fieldsOf,
  fromDuration,
  fromTimestamp,
  jobStates,
  outcomes,
  taskStates,
  toDuration,
  toTimestamp,
  waitReasons,
} from "./basics.js";
import type * as wire from "./gen/allot/v1/job_pb.js";
import type { Explanation as ExplanationMessage, ExplanationSchema } from "./gen/allot/v1/job_service_pb.js";

export function jobToWire(job: JobSummary): MessageInitShape<typeof wire.JobSchema> {
  return {
    ...job,
    state: jobStates.toWire(job.state),
    submittedAt: toTimestamp(job.submittedAt),
    startedAt: toTimestamp(job.startedAt),
    endedAt: toTimestamp(job.endedAt),
    progress: progressToWire(job.progress),
  };
}

export function jobFromWire(job: wire.Job | undefined): JobSummary {
  if (!job) throw new Error("the scheduler's reply holds no job");
  return {
    ...fieldsOf(job),
    counts: job.counts ? fieldsOf(job.counts) : noTasks(),
    state: jobStates.fromWire(job.state),
    submittedAt: fromTimestamp(job.submittedAt) ?? 0,
    startedAt: fromTimestamp(job.startedAt),
    endedAt: fromTimestamp(job.endedAt),
    progress: progressFromWire(job.progress),
  };
}

export function progressToWire(progress?: Progress): MessageInitShape<typeof wire.ProgressSchema> | undefined {
  return progress && { ...progress, timeLeft: toDuration(progress.leftMs) };
}

export function progressFromWire(progress?: wire.Progress): Progress | undefined {
  return (
    progress && { fraction: progress.fraction, message: progress.message, leftMs: fromDuration(progress.timeLeft) }
  );
}

export function taskResultToWire(result: TaskResult): MessageInitShape<typeof wire.TaskResultSchema> {
  const { taskId, taskState, cause, products } = result;
  const state = taskStates.toWire(taskState);
  return { taskId, state, cause, resultJson: products.result, outputs: withoutLinks(products.outputs ?? []).slice() };
}

export function taskFromWire(task: wire.Task): Omit<TaskSummary, "ordinal"> {
  return {
    id: task.id,
    state: taskStates.fromWire(task.state),
    attempts: task.attempts.map(attemptFromWire),
    retryAt: fromTimestamp(task.retryAt),
    cause: task.cause,
    progress: progressFromWire(task.progress),
  };
}

export function taskToWire(task: TaskSummary): MessageInitShape<typeof wire.TaskSchema> {
  return {
    id: task.id,
    state: taskStates.toWire(task.state),
    attempts: task.attempts.map(attemptToWire),
    retryAt: toTimestamp(task.retryAt),
    cause: task.cause,
    progress: progressToWire(task.progress),
  };
}

export function attemptToWire(attempt: AttemptSummary): MessageInitShape<typeof wire.AttemptSchema> {
  return {
    ...attempt,
    startedAt: toTimestamp(attempt.startedAt),
    endedAt: toTimestamp(attempt.endedAt),
    queueTime: toDuration(attempt.queueMs),
    runTime: toDuration(attempt.runMs),
    outcome: outcomes.toWire(attempt.outcome),
    consumption: consumptionToWire(attempt.consumption),
  };
}

export function attemptFromWire(attempt: wire.Attempt): AttemptSummary {
  return {
    number: attempt.number,
    worker: attempt.worker,
    startedAt: fromTimestamp(attempt.startedAt) ?? 0,
    endedAt: fromTimestamp(attempt.endedAt),
    queueMs: fromDuration(attempt.queueTime) ?? 0,
    runMs: fromDuration(attempt.runTime) ?? 0,
    outcome: outcomes.find(attempt.outcome),
    exitCode: attempt.exitCode,
    cause: attempt.cause,
    consumption: consumptionFromWire(attempt.consumption),
    tests: attempt.tests && fieldsOf(attempt.tests),
  };
}

export function consumptionToWire(used?: Consumption): MessageInitShape<typeof wire.ConsumptionSchema> | undefined {
  if (!used) return undefined;
  const [peakMemory, askedMemory] = [BigInt(used.peakMemory), BigInt(used.askedMemory ?? 0)];
  return { peakMemory, cpuTime: toDuration(used.cpuMs), askedMemory, askedSlots: used.askedSlots };
}

export function consumptionFromWire(used?: wire.Consumption): Consumption | undefined {
  if (!used) return undefined;
  return {
    peakMemory: Math.min(Number(used.peakMemory), Number.MAX_SAFE_INTEGER),
    cpuMs: Math.min(Math.max(0, fromDuration(used.cpuTime) ?? 0), Number.MAX_SAFE_INTEGER),
    askedMemory: Number(used.askedMemory) || undefined,
    askedSlots: used.askedSlots,
  };
}

export function explanationToWire(explanation: Explanation): MessageInitShape<typeof ExplanationSchema> {
  const { reason, expectedAt } = explanation;
  return { ...explanation, reason: waitReasons.toWire(reason), expectedAt: toTimestamp(expectedAt) };
}

export function explanationFromWire(message: ExplanationMessage): Explanation {
  const { reason, expectedAt } = message;
  return { ...fieldsOf(message), reason: waitReasons.fromWire(reason), expectedAt: fromTimestamp(expectedAt) };
}
