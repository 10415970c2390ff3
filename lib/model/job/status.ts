// The lists are in the order of their enums in proto/allot/v1/job.proto, where all of this is described.

import type { JsonText } from "../../base/json.js";
import type { Needs } from "../resources.js";
import type { TaskDefinition } from "./definition.js";
import type { TaskFile } from "./files.js";
import type { FailedTest, TestCounts } from "./tests.js";

export const JOB_STATES = [
  "waiting",
  "running",
  "stopping",
  "succeeded",
  "failed",
  "killed",
  "rolling back",
  "rolled back",
] as const;
export type JobState = (typeof JOB_STATES)[number];
export const LIVE_STATES: readonly JobState[] = ["waiting", "running", "stopping", "rolling back"];

export const TASK_STATES = ["waiting", "running", "succeeded", "failed", "killed", "blocked", "skipped"] as const;
export type TaskState = (typeof TASK_STATES)[number];

export const OUTCOMES = [
  "Succeeded",
  "Failed",
  "TimedOut",
  "RebalanceRequested",
  "UserRequested",
  "WorkerLost",
  "NotAcknowledged",
  "SetupFailed",
  "GangStopped",
] as const;
export type Outcome = (typeof OUTCOMES)[number];

export const OUTPUT_STREAMS = ["stdout", "stderr"] as const;
export type OutputStream = (typeof OUTPUT_STREAMS)[number];

/** The task itself went wrong, which uses a retry. */
export function isFailure(outcome: Outcome): boolean {
  return outcome === "Failed" || outcome === "TimedOut";
}

/** The worker went wrong, which is not held against the task until it has happened too often. */
export function isLoss(outcome: Outcome): boolean {
  return outcome === "WorkerLost" || outcome === "NotAcknowledged" || outcome === "SetupFailed";
}

export function isFinal(state: TaskState): boolean {
  return state !== "waiting" && state !== "running" && state !== "blocked";
}

export type TaskCounts = Record<TaskState | "total", number>;

export interface Progress {
  fraction: number;
  message: string;
  leftMs?: number;
}

export interface JobSummary {
  id: string;
  name: string;
  requestor: string;
  className: string;
  priority: number;
  basis: string;
  tag: string;
  state: JobState;
  cause: string;
  counts: TaskCounts;
  submittedBy: string;
  submittedAt: number;
  startedAt?: number;
  endedAt?: number;
  supersededBy: string;
  heldBy?: string;
  progress?: Progress;
}

export interface AttemptId {
  jobId: string;
  ordinal: number;
  number: number;
}

export function attemptKey({ jobId, ordinal, number }: AttemptId): string {
  return `${jobId}/${ordinal}/${number}`;
}

export interface Consumption {
  /** In bytes. */
  peakMemory: number;
  cpuMs: number;
  /** The scheduler adds these. */
  askedMemory?: number;
  askedSlots?: number;
}

export interface AttemptSummary {
  number: number;
  worker: string;
  startedAt: number;
  endedAt?: number;
  queueMs: number;
  runMs: number;
  outcome?: Outcome;
  exitCode?: number;
  cause: string;
  consumption?: Consumption;
  tests?: TestCounts;
}

/** What an attempt leaves for its dependents and its submitter. */
export interface Products {
  result?: JsonText;
  outputs?: readonly TaskFile[];
  /** In place of many outputs: the id of their stored list. */
  outputList?: string;
}

export interface EndedAttempt extends AttemptSummary, AttemptId {
  endedAt: number;
  outcome: Outcome;
  /** Counts the job's ended attempts from 1. Watchers resume from it. */
  sequence: number;
  taskId: string;
  taskState: TaskState;
  /** Only on its way to the store. Only a task's last attempt has a result. */
  products?: Products;
  /** If it took the outcome of another attempt that has products: which. They are stored only there. */
  origin?: { jobId: string; sequence: number };
  /** If it ran, and on its way to the store: whom to account it to, and what a simulation needs to run it again. */
  load?: { className: string; requestor: string; pool: string; slots: number; durationKey: string; needs?: Needs };
  /** If later tasks with this key may take its success. */
  reuseKey?: string;
  /** Both only on their way to the store. */
  failedTests?: readonly FailedTest[];
  added?: readonly TaskDefinition[];
}

/** How a task's last attempt ended. */
export interface TaskResult
  extends Pick<EndedAttempt, "jobId" | "ordinal" | "sequence" | "taskId" | "taskState" | "outcome" | "cause"> {
  products: Products;
}

/** What tasks with its cache key take from an attempt. */
export interface SharedOutcome extends Omit<TaskResult, "ordinal" | "products"> {
  hasProducts: boolean;
  isBlameless?: boolean;
}

export interface TaskSummary {
  ordinal: number;
  id: string;
  state: TaskState;
  attempts: AttemptSummary[];
  retryAt?: number;
  cause: string;
  progress?: Progress;
}

export interface OutputChunk {
  attempt: AttemptId;
  position: number;
  stream: OutputStream;
  data: Uint8Array;
}

export interface Result extends Products {
  attempt: AttemptId;
  outcome: Outcome;
  exitCode?: number;
  isBlameless?: boolean;
  isHopeless?: boolean;
  isReturned?: boolean;
  cause: string;
  runMs?: number;
  consumption?: Consumption;
  tests?: TestCounts;
  failedTests?: readonly FailedTest[];
  added?: readonly TaskDefinition[];
}
