import { RoundRobin } from "../../base/round-robin.js";
import { SortedSet } from "../../base/sorted-set.js";
import { compareText } from "../../base/text.js";
import type { JobState } from "../../model/job/status.js";
import type { Attempt, Job, SharedRun, Step, Task } from "../common/entities.js";
import type { QueueState } from "../queue/state.js";

/** What a record can change. The lists of things to be done are worked off by the passes. */
export interface SagaState extends QueueState {
  /** The live ones, by id. */
  readonly jobs: Map<string, Job>;
  readonly saga: Sagas;
  readonly reuse: Reuse;
  readonly earlierJobs: EarlierJobs;
}

interface Sagas {
  unfinishedTasks: number;
  /** Tasks sitting out the pause before a retry, the soonest first. */
  readonly delayed: SortedSet<Task>;
  /** Ready steps with a queue timeout, the soonest first. */
  readonly expiring: SortedSet<Step>;
  /** Broadcasts that are ready, and wait for a pass or for a worker. Each has the names still to do, the last first. */
  readonly broadcasts: Map<Step, string[] | undefined>;
  /** Assignments that a connected worker has yet to confirm, with when they were sent, the oldest first. */
  readonly unconfirmed: Map<Attempt, number>;
  /** Attempts of aborted jobs or broken gangs that the next pass is to stop. */
  readonly toStop: Set<Attempt>;
  /** Jobs with a repo that have come, moved on or ended since the last pass. */
  readonly changedRepoJobs: Set<Job>;
}

interface Reuse {
  /** By reuse key. */
  readonly runs: Map<string, SharedRun>;
  /** Those that the next pass is to put in the queue, and those whose outcome it is to hand out. */
  readonly changed: RoundRobin<SharedRun>;
  readonly ended: RoundRobin<SharedRun>;
  /** Those that the store is to be asked about. Runs that keep a slot idle meanwhile go first. */
  readonly toLookUp: RoundRobin<SharedRun>;
  readonly toLookUpFirst: SharedRun[];
  /** Attempts that took over a shared run, by the key of the id that their worker uses. */
  readonly aliases: Map<string, Attempt>;
}

/** Each is by the id of a job that others need. */
interface EarlierJobs {
  readonly waiters: Map<string, Set<Job>>;
  /** How it ended, while its waiters have yet to be told. */
  readonly ended: Map<string, JobState>;
  /** Those that the store is to be asked about. */
  readonly toLookUp: Set<string>;
}

export function sagaSlices(): Omit<SagaState, keyof QueueState> {
  const byRequestor = (): RoundRobin<SharedRun> => new RoundRobin((run) => run.requestor);
  return {
    jobs: new Map(),
    saga: {
      unfinishedTasks: 0,
      delayed: new SortedSet(byReadyAt),
      expiring: new SortedSet(byExpiry),
      broadcasts: new Map(),
      unconfirmed: new Map(),
      toStop: new Set(),
      changedRepoJobs: new Set(),
    },
    reuse: {
      runs: new Map(),
      changed: byRequestor(),
      ended: byRequestor(),
      toLookUp: byRequestor(),
      toLookUpFirst: [],
      aliases: new Map(),
    },
    earlierJobs: { waiters: new Map(), ended: new Map(), toLookUp: new Set() },
  };
}

function byReadyAt(a: Task, b: Task): number {
  return a.readyAt - b.readyAt || compareText(a.step.job.id, b.step.job.id) || a.ordinal - b.ordinal;
}

function byExpiry(a: Step, b: Step): number {
  return (a.expiresAt ?? 0) - (b.expiresAt ?? 0) || compareText(a.job.id, b.job.id) || a.first - b.first;
}
