// What the whole core works on: jobs, then queues, then workers. They point at each other, so that a pass looks nothing up,
// and that is why they share one file.

import type { RingLog } from "../../base/ring-log.js";
import type { SortedSet } from "../../base/sorted-set.js";
import type { Order } from "../../model/config/settings.js";
import type { Abilities, WorkerState } from "../../model/farm/worker.js";
import type { Submission, TaskDefinition } from "../../model/job/definition.js";
import type { Outline, OutlineEntry } from "../../model/job/outline.js";
import type { AttemptId, JobState, Outcome, Progress, Result, SharedOutcome } from "../../model/job/status.js";
import type { TaskStates } from "../../model/job/task-states.js";
import type { Counts } from "../../model/resources.js";
import type { Health } from "../../policy/health.js";
import type { Holding, RankedJob, RankedRequestor, RankedStep, Standing } from "../../policy/order.js";
import type { Ranking } from "../../policy/placement.js";
import type { Requirements } from "../../policy/requirements.js";
import type { Setbacks } from "../../policy/retry.js";
import type { Account, Use, Yardstick } from "./accounts.js";
import type { Capacity } from "./capacity.js";
import type { OpenWorkers } from "./open-workers.js";
import type { StepQueue } from "./step-queue.js";

export type Ending = Omit<Result, "attempt">;

/** Exists while it has live jobs. */
export interface Requestor extends Holding {
  readonly name: string;
  className: string;
  /** By the specialty of its tasks; see queue/holdings.ts. */
  readonly holdings: Map<string, Holding>;
  readonly jobs: Set<Job>;
  /** How many of them only stand for candidates. */
  standIns: number;
  /** Its tasks that have not ended. */
  unfinished: number;
  readonly jobsByBasis: Map<string, Set<Job>>;
  readonly queues: Map<Kind, RequestorQueue>;
  /** Its class's. */
  rankChanges: RankChanges;
  /** The sizes that its tasks get exactly, each with kinds that have it; see queue/sizes.ts. */
  readonly sizes: Map<string, readonly Kind[]>;
}

export interface Job {
  readonly id: string;
  readonly submission: Submission;
  /** Both change only while it is out of the queues; see saga/update.ts. */
  priority: number;
  heldBy?: string;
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
  readonly queues: Map<Kind, JobQueue>;
  earlierJobs?: Map<string, EarlierJob>;
  /** Running attempts that have reported progress. */
  progress?: Map<Attempt, Progress>;
  standing: Standing;
  /** If it was submitted with a repo: that of each task. */
  standings?: Map<string, Standing>;
  /** It only holds the place of the candidates of a repo's task. It is not logged, and never starts. */
  isStandIn?: boolean;
  running: number;
  /** Attempts that wait for their turn in a relay. Their tasks have the state "running". */
  following: number;
  endedAttempts: number;
  startedAt?: number;
  firstFailure?: string;
  abort?: Abort;
  rollback?: { failure?: string };
}

export interface Abort {
  /** Of the first abort; a later one can only widen the scope. */
  readonly cause: string;
  supersededBy: string;
  readonly isFailFast: boolean;
  scope: AbortScope;
}

/** How much an abort kills. Each takes in those before it. */
export enum AbortScope {
  /** Spares the tasks that wait for a failure or run always. */
  OrdinaryTasks,
  AllTasks,
  Undos,
}

/** A point in a job's graph. It is done once nothing is unmet or unfinished. */
export interface GraphNode {
  /** Nodes that it waits for. */
  unmet: number;
  /** Its own tasks, and the steps that they added. */
  unfinished: number;
  /** A skip that follows from a failure counts as one. */
  trouble?: "failed" | "skipped";
  isDone?: boolean;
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
export interface Step extends GraphNode, OutlineEntry, Omit<RankedStep, "first"> {
  readonly job: Job;
  readonly definition: TaskDefinition;
  /** One for each of its pools. */
  kinds: readonly Kind[];
  /** The least abort that kills it. */
  scope: AbortScope;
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
  /** In a rerun: how it ends was settled by the earlier job, and so is no news of its commit. */
  isCarried?: boolean;
  /** Of an array: how long its tasks have lately run. It is not logged. */
  recentMs?: number;
  /** Tasks that are ready again after an attempt. */
  requeued?: Set<Task>;
  needs?: (Step | EarlierJob)[];
  /** Needs on the task that added it, or on one that added that. They have succeeded already. */
  ancestors?: TaskRef[];
  added?: Step[];
  origin?: TaskRef;
  undoes?: Step;
  /** Whether it, or a step that it added, has left a result or outputs. */
  hasProducts?: boolean;
  inputsKey?: string;
  /** How its needs ended, once a task has been told. */
  outcomes?: Readonly<Record<string, string>>;
  gang?: Gang;
  run?: SharedRun;
}

/** Its setbacks count rounds, not members. */
export interface Gang extends Setbacks {
  /** By index, as of this round. */
  readonly peers: string[];
  /** Members that have left their workers in this round, in that order. Their attempts end with the last. */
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
  /** Names of workers on which it or its set-up has failed, and until when it waits for another. */
  avoid?: Set<string>;
  avoidUntil?: number;
  /** When it could, or can, next start. */
  readyAt: number;
  attempt?: Attempt;
  /** What its attempts have added while they ran. */
  yielded?: TaskDefinition[];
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
  /** Those that run one after another in one place, of which only the first holds it; see dispatch/relays.ts. */
  relay?: Attempt[];
  /** By resource: the unit of its worker in which its fraction is. */
  readonly sharedUnits?: Counts;
  /** Why it has been told to stop. It holds its slot until the worker confirms. */
  stop?: Extract<Outcome, "RebalanceRequested" | "UserRequested" | "GangStopped">;
}

/** Workers whose slots are shared out together. */
export interface Pool {
  readonly name: string;
  readonly classes: ClassTable;
  ranking: Ranking;
  readonly kinds: Set<Kind>;
  readonly startable: Startable;
  readonly profiles: Set<Profile>;
  readonly tags: Map<string, Tag>;
  /** Free slots of the workers that take work, reserved or not. */
  idleSlots: number;
  /** How many of its workers have a time limit. */
  limitedWorkers: number;
  /** The oldest first. */
  readonly reservations: Set<Reservation>;
  /** Rises whenever the capacity of its kinds may have changed. */
  version: number;
  /** The version at which a pass last looked for large tasks to reserve for. */
  reviewedVersion?: number;
  /** One that only tasks have named is not reported, and is forgotten with them. */
  hasHadWorkers: boolean;
  /** When it last took what pools compete for: some of a named limit, or the last of a pass's budget. */
  servedAt?: number;
  /** The last pass ran out of budget, and may have left room unfilled. */
  isFilling?: boolean;
  /** Since when the spread has been above the threshold. */
  unbalancedSince?: number;
  /** After a rebalance that found nothing to stop: when to look again. */
  futileUntil?: number;
}

/** A pool's classes. */
export interface ClassTable {
  /** Those without children, to which jobs belong. The largest comes first. */
  all: readonly ShareClass[];
  parents: readonly ShareClass[];
  byName: ReadonlyMap<string, ShareClass>;
  /** Whether the percents alone say how slots are shared: nothing is nested, and nothing is repaid. */
  isByPercent: boolean;
  readonly slots: Yardstick;
  /** Those in use, the pool's slots first. */
  yardsticks: readonly Yardstick[];
  /** When the fair amounts were worked out, at which version of the pool, and for how many lanes times yardsticks. */
  survey?: { at: number; version: number; size: number; isLaneMissing: boolean };
  /** Up to when their time has been booked. */
  accruedAt?: number;
  /** When their credit was last stored or restored, and whether it has moved since. */
  savedAt?: number;
  hasUnsavedCredit: boolean;
}

/** The kinds of a pool that may have both a ready task and room for it. A pass looks at no others. */
export interface Startable {
  readonly kinds: Set<Kind>;
  /** Kinds with a rare tag are found through its workers, so that all that compete for one are looked at together. */
  readonly workers: Set<Worker>;
  /** The same, the latest last. The latest go first, so that one task does not wait for a whole broadcast. */
  readonly stack: Worker[];
}

/**
 * The jobs whose rank has changed lately. A lane catches up with them when it is read, so that a start costs the same
 * however many lanes its job waits in. It does not hold the job itself, which would then outlive its end.
 */
export type RankChanges = RingLog<Pick<Job, "requestor" | "queues">>;

/** A class within one pool, named so as not to be the keyword. */
export interface ShareClass {
  readonly name: string;
  parent?: ShareClass;
  /** Its weight among its siblings, and its percent of the whole pool. */
  percent: number;
  overallPercent: number;
  /** It or a class above it is paused or at 0%. */
  isPaused: boolean;
  /** It is paused too while its logs and files fill its quota. */
  isFull: boolean;
  order: Order;
  /** For the order "queues": how many tasks it has started. Every Nth start goes to a mainline job. */
  starts: number;
  mainlineEvery: number;
  /** In percent of each yardstick. */
  ceiling?: number;
  /** Whether it or a class above it has one. */
  isUnderCeiling: boolean;
  /** By the name of the yardstick. One that is out of use is kept for its credit. */
  readonly accounts: Map<string, Account>;
  /** That of the pool's slots. */
  readonly slots: Account;
  /** Slots held. */
  running: number;
  /** Slots that its ready tasks would take, and how many tasks those are. */
  waiting: number;
  waitingTasks: number;
  readonly lanes: Map<Kind, Lane>;
  /** The few that started a task last. */
  readonly servedLanes: Set<Lane>;
  /** The forced jobs that have a ready task. */
  readonly forced: Map<Lane, Set<JobQueue>>;
  readonly attempts: Set<Attempt>;
  slotSeconds: number;
  preempted: number;
  /** When it last started a task. */
  startedAt?: number;
  /** The slots that it held after the last pass. */
  held: number;
}

/** What tasks ask of a worker in one pool. Tasks of one kind are matched as a group. */
export interface Kind extends Requirements {
  readonly key: string;
  readonly pool: Pool;
  /** The slots of one start: those of a task, or of a whole gang. */
  readonly size: number;
  /** Try jobs have kinds of their own, so that they can be served in turn with the rest. */
  readonly isTry: boolean;
  /** Its labels, and the names of its resources and limits. It is empty for most tasks. */
  readonly specialty: string;
  readonly suits: (worker: Abilities) => boolean;
  readonly lanes: Set<Lane>;
  /** Its tasks ask for a little less than its amounts; see queue/sizes.ts. */
  readonly isRounded: boolean;
  readonly tags: readonly Tag[];
  /** One of them that few workers have. Then it is matched with those, and has no profiles. */
  rareTag?: Tag;
  /** Those whose workers may suit it. */
  readonly profiles: Set<Profile>;
  /** While room is scarce: every worker that may have some. This is what spares a pass from searching. */
  shortlist?: Set<Worker>;
  /** Where room was last found. It is the first place to look for more. */
  lastWithRoom?: Worker;
  knownCapacity?: { slots: number; version: number };
  /** The last worker that got such a task through its set-up. */
  lastSetUpOn?: Worker;
  /** For a kind that names its worker: since when that has been gone. */
  absentSince?: number;
}

/** One class's tasks of one kind. It exists while any are ready or running. */
export interface Lane {
  readonly shareClass: ShareClass;
  readonly kind: Kind;
  /** All three in slots. */
  running: number;
  waiting: number;
  reserved: number;
  /** Until the next survey, a new lane has only the pool's slots. */
  uses: readonly Use[];
  /** The one of them that decides when its turn comes: that of the scarce thing. */
  judge: Use;
  isSurveyed: boolean;
  /** Of its ready tasks: the expected durations of those that came with a history, and how many did not. */
  knownMs: number;
  unknownTasks: number;
  /** The next to be served first. Read it through `queueOf`, which brings it up to date. */
  readonly queue: SortedSet<RequestorQueue>;
  /** How many jobs are in the queue. */
  jobCount: number;
  readonly rankChanges: RankChanges;
  rankChangesSeen: number;
  startedAt?: number;
  /** After a search for room to reserve that found none: when to look again. */
  futileUntil?: number;
}

/** One requestor's ready jobs in a lane. It exists while the requestor has a ready task of that kind. */
export interface RequestorQueue extends RankedRequestor {
  readonly lane: Lane;
  readonly jobs: SortedSet<JobQueue>;
  best: JobQueue;
}

/** One job's ready steps in a lane. It is ranked as the job was when the lane was last read. */
export interface JobQueue extends RankedJob {
  readonly job: Job;
  /** Those with a ready task. */
  readonly steps: StepQueue<Step>;
}

/** A label with its value, or a worker's name, within one pool. */
export interface Tag {
  readonly key: string;
  readonly workers: Set<Worker>;
  /** Those that ask for it. */
  readonly kinds: Set<Kind>;
  /** Many workers have it and it has been asked for, so it is part of their profiles. */
  isCommon: boolean;
}

/** Room that is kept for the next task of a lane. It is not logged: after a restart it is made again. */
export interface Reservation {
  readonly lane: Lane;
  /** One for each member; a worker may come more than once. None while a limit or a ceiling is in the way. */
  readonly places: readonly Worker[];
  /** When it is given up and made afresh, since what it waits for may never end. */
  expiresAt: number;
  /** Tasks that will have ended by then may use its room meanwhile. Unset where tasks were stopped for it. */
  startsBy?: number;
}

/** The workers that offer nearly the same. */
export interface Profile {
  readonly key: string;
  readonly pool: Pool;
  /** With only the common labels, and with memory and resources rounded up. */
  readonly abilities: Abilities;
  /** How special its workers are. The least special go first, to keep the rest free. */
  readonly weight: number;
  /** Those that it may suit. */
  readonly kinds: Set<Kind>;
  readonly workers: Set<Worker>;
  /** Slots that run a task or could take one. */
  slots: number;
  /** Idle slots that are not reserved. */
  openSlots: number;
  readonly open: OpenWorkers<Worker>;
  /** By their exact amounts. */
  readonly builds: Map<string, Build>;
}

/** The workers of a profile that have exactly the same amounts. */
export interface Build {
  readonly key: string;
  /** That of an idle one. */
  readonly capacity: Capacity;
  workers: number;
  /** How many of them take work. */
  takingWork: number;
}

export interface Worker extends Health {
  readonly name: string;
  readonly instance: string;
  address: string;
  /** These three are unknown until its first hello to this scheduler. */
  abilities?: Abilities;
  profile?: Profile;
  build?: Build;
  tags: readonly Tag[];
  readonly capacity: Capacity;
  link: { kind: "disconnected" } | { kind: "connected"; draining: boolean; unresponsive: boolean; unready: string };
  /** Follows from the link and the marks; kept by Fleet. */
  state: WorkerState;
  /** For placement; the lowest goes first. Kept by Fleet. */
  rank?: number;
  readonly attempts: Set<Attempt>;
  /** Keys of attempts that it may still be running, although they no longer count. Their size is unknown. */
  readonly strays: Set<string>;
  /** Tasks whose set-up has failed here since one last got through. */
  readonly strikes: Map<Task, { kind: Kind; cause: string }>;
  /** How many of the tasks that lately failed here have since succeeded elsewhere. */
  provenFailures: number;
  lastFailure: string;
  snapshotId: string;
  heardAt: number;
  /** When it came, or last ended a task. */
  busyAt: number;
  lifetime?: { limitMs: number; endsAt: number };
  /** It has had too little time left for a task that a fresh worker could run. */
  isTooLate?: boolean;
}
