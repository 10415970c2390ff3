import type { Submission, TaskDefinition } from "../model/definition.js";
import type { AttemptId, JobState, Outcome, Progress } from "../model/job.js";
import type { Outline, OutlineEntry } from "../model/outline.js";
import type { TaskStates } from "../model/task-states.js";
import type { Abilities, WorkerState } from "../model/worker.js";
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
  readonly lanes: Map<Kind, Lane>;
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

/** What tasks need of a worker. Tasks of one kind are matched as a group. */
export interface Kind {
  readonly key: string;
  readonly handler?: string;
  /** Live steps of this kind. */
  users: number;
  readonly lanes: Set<Lane>;
  /** Those that can run it. */
  readonly profiles: Set<Profile>;
}

/** One class's tasks of one kind. It exists while any are ready or running. */
export interface Lane {
  readonly shareClass: ShareClass;
  readonly kind: Kind;
  running: number;
  waiting: number;
  /** The next to be served first. */
  readonly queue: SortedSet<Turn>;
}

/** A requestor's place in a lane. It exists while the requestor has a ready task of that kind. */
export interface Turn extends RankedRequestor {
  readonly lane: Lane;
  readonly jobs: SortedSet<Job>;
  best: Job;
}

/** Exists while it has live jobs. */
export interface Requestor {
  readonly name: string;
  shareClass: ShareClass;
  running: number;
  readonly jobs: Set<Job>;
  readonly jobsByBasis: Map<string, Set<Job>>;
  readonly turns: Map<Kind, Turn>;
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
  /** Its steps with a ready task. */
  readonly queues: Map<Kind, SortedSet<Step>>;
  earlierJobs?: Map<string, EarlierJob>;
  /** Running attempts that have reported progress. */
  progress?: Map<Attempt, Progress>;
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
  readonly supersededBy: string;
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
  readonly kind: Kind;
  readonly expectedMs: number;
  /** Whether its tasks may start: its needs are met, it is not aborted, and it waits for no shared run. */
  isOpen: boolean;
  readyAt: number;
  /** How many of its tasks have ever started. They start in order. */
  started: number;
  /** Tasks that are ready again after an attempt. */
  requeued?: Set<Task>;
  needs?: (Step | EarlierJob)[];
  /** Needs on the task that added it, or on one that added that. They have succeeded already. */
  forebears?: TaskRef[];
  added?: Step[];
  undoes?: Step;
  /** Whether it, or a step that it added, has left a result or outputs. */
  hasProducts?: boolean;
  materialsKey?: string;
}

/** The ready steps that have one requestor and cache key. At most one of them is open, and runs for all. */
export interface SharedRun {
  readonly key: string;
  readonly steps: Set<Step>;
  /** Whether the store has a success to reuse. */
  lookup: "due" | "asked" | "none";
}

export interface Task extends TaskRef {
  attempts: number;
  failures: number;
  losses: number;
  delayMs: number;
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
  readonly startedAt: number;
  readonly queueMs: number;
  /** Why it has been told to stop. It holds its slot until the worker confirms. */
  stop?: Extract<Outcome, "RebalanceRequested" | "UserRequested">;
}

/** The workers that have the same abilities. */
export interface Profile {
  readonly key: string;
  readonly abilities: Abilities;
  /** Those that it can run. */
  readonly kinds: Set<Kind>;
  workers: number;
  /** Slots that run a task or could take one. */
  slots: number;
  idleSlots: number;
  /** Workers with an idle slot, the least loaded first. */
  readonly free: SortedSet<Worker>;
  readonly freeBySnapshot: Map<string, SortedSet<Worker>>;
}

export interface Worker {
  readonly name: string;
  readonly instance: string;
  slots: number;
  profile: Profile;
  link: { kind: "disconnected" } | { kind: "connected"; draining: boolean; unresponsive: boolean };
  /** Follows from the link and the offline mark; kept by Fleet. */
  state: WorkerState;
  readonly attempts: Set<Attempt>;
  /** Keys of attempts that it may still be running, although they no longer count. They take slots. */
  readonly strays: Set<string>;
  snapshotId: string;
  heardAt: number;
}
