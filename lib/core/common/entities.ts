// Jobs, and what they are made of. Workers and queues are in farm-entities.ts.

import type { Moves } from "../../base/ring-log.js";
import type { SortedSet } from "../../base/sorted-set.js";
import type { Result } from "../../model/farm/worker.js";
import type { Submission, TaskDefinition } from "../../model/job/definition.js";
import type { Outline, OutlineEntry } from "../../model/job/outline.js";
import type { AttemptId, JobState, Outcome, Progress, SharedOutcome } from "../../model/job/status.js";
import type { TaskStates } from "../../model/job/task-states.js";
import type { Standing } from "../../policy/order.js";
import type { Setbacks } from "../../policy/retry.js";
import type { Kind, Seat, Turn, Worker } from "../farm-entities.js";
import type { Track } from "../repos/entities.js";

export type Ending = Omit<Result, "attempt">;

/** Exists while it has live jobs. */
export interface Requestor {
  readonly name: string;
  className: string;
  /** Slots held. */
  running: number;
  readonly jobs: Set<Job>;
  /** How many of them only stand for candidates. */
  standIns: number;
  readonly jobsByBasis: Map<string, Set<Job>>;
  readonly turns: Map<Kind, Turn>;
  /** The cluster's. */
  readonly moves: Moves;
  /** The sizes that its tasks get exactly, each with kinds that have it; see sizes.ts. */
  readonly sizes: Map<string, readonly Kind[]>;
}

export interface Job {
  readonly id: string;
  readonly submission: Submission;
  readonly priority: number;
  readonly requestor: Requestor;
  /** In the order of their ordinals. */
  readonly steps: Step[];
  /** Made when it is first needed. */
  stepsById?: Map<string, Step>;
  readonly states: TaskStates;
  readonly outline: Outline<Step>;
  /** By ordinal: those that have started and not finished. */
  readonly tasks: Map<number, Task>;
  /** One for each kind of which it has a ready task. */
  readonly seats: Map<Kind, Seat>;
  earlierJobs?: Map<string, EarlierJob>;
  /** Running attempts that have reported progress. */
  progress?: Map<Attempt, Progress>;
  standing: Standing;
  /** If it was submitted with a repo: that of each task. */
  standings?: Map<string, Standing>;
  /** If it only holds the place of the candidates of a repo's task: which. It is not logged, and never starts. */
  standsFor?: Track;
  running: number;
  endedAttempts: number;
  startedAt?: number;
  firstFailure?: string;
  abort?: Abort;
  rollback?: { failure?: string };
}

export interface Abort {
  /** Of the first abort; a later one can only widen the reach. */
  readonly cause: string;
  supersededBy: string;
  readonly isFailFast: boolean;
  reach: Reach;
}

/** How much an abort kills. Each takes in those before it. */
export enum Reach {
  /** Spares the tasks that wait for a failure or run always. */
  OrdinaryTasks,
  AllTasks,
  Undos,
}

/** A point in a job's graph. It concludes once nothing is unmet or unfinished. */
export interface GraphNode {
  /** Nodes that it waits for. */
  unmet: number;
  /** Its own tasks, and the steps that they added. */
  unfinished: number;
  /** A skip that follows from a failure counts as one. */
  trouble?: "failed" | "skipped";
  isConcluded?: boolean;
  dependents?: GraphNode[];
  /** The task that added it. */
  origin?: TaskRef;
}

export interface EarlierJob extends GraphNode {
  readonly id: string;
  jobState?: JobState;
}

export interface TaskRef {
  readonly step: Step;
  readonly ordinal: number;
}

/** The tasks of one definition. Those that have never started are only a range of ordinals. */
export interface Step extends GraphNode, OutlineEntry {
  readonly job: Job;
  readonly definition: TaskDefinition;
  /** One for each of its pools. */
  kinds: readonly Kind[];
  /** The least abort that kills it. */
  reach: Reach;
  readonly expectedMs: number;
  /** Whether its tasks may start: its needs are met, it is not aborted, and it waits for no shared run. */
  isOpen: boolean;
  readyAt: number;
  /** When its queue timeout passes. */
  expiresAt?: number;
  /** How many of its tasks have ever started. They start in order. */
  started: number;
  /** How many of the rest are not to start: they passed the queue timeout, or stand for no candidate. */
  withheld?: number;
  /** Whether a task failed by its own fault, and not by a worker's. */
  isRed?: boolean;
  /** Tasks that are ready again after an attempt. */
  requeued?: Set<Task>;
  needs?: (Step | EarlierJob)[];
  /** Needs on the task that added it, or on one that added that. They have succeeded already. */
  forebears?: TaskRef[];
  added?: Step[];
  origin?: TaskRef;
  undoes?: Step;
  /** Whether it, or a step that it added, has left a result or outputs. */
  hasProducts?: boolean;
  materialsKey?: string;
  gang?: Gang;
  run?: SharedRun;
}

/** Its setbacks count rounds, not members. */
export interface Gang extends Setbacks {
  /** By index, as of this round. */
  readonly peers: string[];
  /** Members that have left their workers in this round, in that order. All are concluded with the last. */
  readonly ended: Map<Attempt, Ending>;
  /** The first of them that did not succeed. */
  culprit?: Attempt;
}

/** The ready steps that have one requestor and cache key. The first of them to start runs for all. */
export interface SharedRun {
  readonly key: string;
  readonly requestor: string;
  /** By what they ask of a worker, the most urgent first. */
  readonly steps: Map<Step["kinds"], SortedSet<Step>>;
  /** Until one has started: those that stand in the queue, which is the first of each sort. */
  contenders: Step[];
  runner?: Step;
  /** Whether the store has a success to reuse. */
  lookup: "due" | "asked" | "none";
  /** Where room is kept for it, since its turn came before the store had answered. */
  heldOn?: Worker;
  /** What its steps are to be given. Then it takes in no more. */
  outcome?: SharedOutcome;
}

export interface Task extends TaskRef, Setbacks {
  attempts: number;
  /** Names of workers on which its set-up has failed, and when it last did. */
  avoid?: Set<string>;
  setupFailedAt?: number;
  /** When it could, or can, next start. */
  readyAt: number;
  attempt?: Attempt;
}

export interface Attempt {
  readonly id: AttemptId;
  /** What its worker calls it. That is another job's attempt if it took over a shared run. */
  readonly alias: AttemptId;
  readonly task: Task;
  readonly worker: Worker;
  readonly kind: Kind;
  startedAt: number;
  readonly queueMs: number;
  /** Why it has been told to stop. It holds its slot until the worker confirms. */
  stop?: Extract<Outcome, "RebalanceRequested" | "UserRequested" | "GangStopped">;
}
