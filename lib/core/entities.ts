import type { Submission, TaskDefinition } from "../model/definition.js";
import type { AttemptId, Outcome } from "../model/job.js";
import type { Outline } from "../model/outline.js";
import type { TaskStates } from "../model/task-states.js";
import type { WorkerState } from "../model/worker.js";
import type { RankedRequestor } from "../policy/order.js";
import type { SortedSet } from "./sorted-set.js";

/** A class, named so as not to be the keyword. */
export interface ShareClass {
  readonly name: string;
  percent: number;
  /** Slots held. */
  running: number;
  /** Tasks ready to start. */
  waiting: number;
  /** Its requestors with a ready task, the next to be served first. */
  readonly queue: SortedSet<Turn>;
  readonly attempts: Set<Attempt>;
  /** In slot-seconds. */
  credit: number;
  /** Slots that a rebalance is clearing for it. */
  owed: number;
  meanTaskMs?: number;
  slotSeconds: number;
  preempted: number;
  /** As of the last pass: what a second adds to `credit` and `slotSeconds`. */
  rates: { credit: number; slots: number };
}

/** A requestor's place in its class's queue. */
export interface Turn extends RankedRequestor {
  best: Job;
}

/** Exists while it has live jobs. */
export interface Requestor {
  readonly name: string;
  shareClass: ShareClass;
  running: number;
  waiting: number;
  readonly jobs: Set<Job>;
  readonly jobsByBasis: Map<string, Set<Job>>;
  /** Its jobs with a ready task. */
  readonly queue: SortedSet<Job>;
  turn?: Turn;
}

export interface Job {
  readonly id: string;
  readonly submission: Submission;
  readonly priority: number;
  readonly requestor: Requestor;
  readonly steps: Step[];
  readonly states: TaskStates;
  readonly outline: Outline;
  /** By ordinal: those that have started and not finished. */
  readonly tasks: Map<number, Task>;
  /** Its steps with a ready task. */
  readonly queue: SortedSet<Step>;
  running: number;
  waiting: number;
  endedAttempts: number;
  startedAt?: number;
  firstFailure?: string;
  abort?: { cause: string; supersededBy: string };
}

/** The tasks of one definition. Those that have never started are only a range of ordinals. */
export interface Step {
  readonly job: Job;
  readonly definition: TaskDefinition;
  readonly first: number;
  readonly end: number;
  /** The first ordinal that has never started. */
  next: number;
  /** Tasks that are ready again after an attempt. */
  requeued?: Set<Task>;
  expectedMs: number;
}

export interface Task {
  readonly step: Step;
  readonly ordinal: number;
  attempts: number;
  failures: number;
  losses: number;
  /** When it could, or can, next start. */
  readyAt: number;
  attempt?: Attempt;
}

export interface Attempt {
  readonly id: AttemptId;
  readonly task: Task;
  readonly worker: Worker;
  readonly startedAt: number;
  readonly queueMs: number;
  /** Why it has been told to stop. It holds its slot until the worker confirms. */
  stop?: Extract<Outcome, "RebalanceRequested" | "UserRequested">;
}

export interface Worker {
  readonly name: string;
  readonly instance: string;
  slots: number;
  link: { kind: "disconnected" } | { kind: "connected"; draining: boolean; unresponsive: boolean };
  /** Follows from the link and the offline mark; kept by Fleet. */
  state: WorkerState;
  readonly attempts: Set<Attempt>;
  /** Keys of attempts that it may still be running, although they no longer count. They take slots. */
  readonly strays: Set<string>;
  snapshotId: string;
  heardAt: number;
}
