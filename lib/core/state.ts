import { Moves } from "../base/ring-log.js";
import { RoundRobin } from "../base/round-robin.js";
import { SortedSet } from "../base/sorted-set.js";
import { compareText } from "../base/text.js";
import type { WorkerTimeouts } from "../model/config/config.js";
import type { Settings } from "../model/config/settings.js";
import type { Schedule } from "../model/job/schedule.js";
import type { JobState } from "../model/job/status.js";
import { type Classifier, classifierFor } from "../policy/classify.js";
import { Budget } from "./common/budget.js";
import { Stock } from "./common/capacity.js";
import type { Effects } from "./common/effects.js";
import type { Attempt, Job, Requestor, SharedRun, Step, Task } from "./common/entities.js";
import type { Worker } from "./farm-entities.js";
import { Fleet } from "./fleet/fleet.js";
import type { HostPool } from "./hosts/entities.js";
import { DurationHistory } from "./queue/duration-history.js";
import type { Repo, Track } from "./repos/entities.js";

/** Everything that the scheduler knows. The functions of this folder change it, synchronously and without I/O. */
export interface State {
  readonly effects: Effects;
  readonly timeouts: WorkerTimeouts;
  settings: Settings;
  classify: Classifier;
  /** The named limits. */
  readonly limits: Stock;
  /** By the name of a limit: the attempt that last took some. */
  readonly limitTakers: Map<string, { at: number; className: string; priority: number }>;
  readonly requestors: Map<string, Requestor>;
  readonly jobs: Map<string, Job>;
  readonly moves: Moves;
  readonly fleet: Fleet;
  readonly durations: DurationHistory;
  /** Tasks sitting out the pause before a retry, the soonest first. */
  readonly delayed: SortedSet<Task>;
  /** Assignments that a connected worker has yet to confirm, with when they were sent, the oldest first. */
  readonly unconfirmed: Map<Attempt, number>;
  /** Ready steps with a queue timeout, the soonest first. */
  readonly expiring: SortedSet<Step>;
  /** Broadcasts that are ready, and wait for a pass or for a worker. Each has the names still to do, the last first. */
  readonly broadcasts: Map<Step, string[] | undefined>;
  /** Workers with enough failed set-ups to be quarantined, were there evidence. */
  readonly suspects: Set<Worker>;
  /** Attempts of aborted jobs or broken gangs that the next pass is to stop. */
  readonly doomed: Set<Attempt>;
  /** By reuse key. */
  readonly sharedRuns: Map<string, SharedRun>;
  /** Those that the next pass is to put in the queue, and those whose outcome it is to hand out. */
  readonly changedRuns: RoundRobin<SharedRun>;
  readonly endedRuns: RoundRobin<SharedRun>;
  /** Attempts that took over a shared run, by the key of the id that their worker uses. */
  readonly aliases: Map<string, Attempt>;
  /** The jobs that wait for another, by its id. */
  readonly awaited: Map<string, Set<Job>>;
  /** How those of them ended whose waiters have yet to be told. */
  readonly awaitedEnds: Map<string, JobState>;
  /** What the store is to be asked; see lookups.ts. Runs that keep a slot idle meanwhile go first. */
  readonly jobsToLookUp: Set<string>;
  readonly runsToLookUp: RoundRobin<SharedRun>;
  readonly runsToLookUpFirst: SharedRun[];
  readonly schedules: Map<string, Schedule>;
  /** Names of those whose next time may be from a clock that was far ahead. */
  readonly doubtedSchedules: Set<string>;
  readonly repos: Map<string, Repo>;
  /** Jobs with a repo that have come, moved on or ended since the last pass. */
  readonly movedRepoJobs: Set<Job>;
  /** Those whose candidates are to be ranked again, in that order. */
  readonly staleTracks: Set<Track>;
  /** How often each has been picked in this pass. */
  readonly picks: Map<Track, number>;
  /** What this pass may still do. */
  readonly budget: Budget;
  /** From a tick until a pass has dealt with all that time has brought about. */
  areTimersDue: boolean;
  /** The pools of the config file, by name. */
  readonly hostPools: Map<string, HostPool>;
  sizedAt: number;
  sizeEveryMs: number;
  /** Until then workers may still be reconnecting, so their absence means nothing. */
  settlesAt: number;
  unfinishedTasks: number;
}

export function createState(effects: Effects, settings: Settings, timeouts: WorkerTimeouts): State {
  const runsByRequestor = (): RoundRobin<SharedRun> => new RoundRobin((run) => run.requestor);
  return {
    effects,
    timeouts,
    settings,
    classify: classifierFor(settings),
    limits: new Stock().setTotals([...settings.limits]),
    limitTakers: new Map(),
    requestors: new Map(),
    jobs: new Map(),
    moves: new Moves(),
    fleet: new Fleet(settings),
    durations: new DurationHistory(),
    delayed: new SortedSet(
      (a, b) => a.readyAt - b.readyAt || compareText(a.step.job.id, b.step.job.id) || a.ordinal - b.ordinal,
    ),
    unconfirmed: new Map(),
    expiring: new SortedSet(
      (a, b) => (a.expiresAt ?? 0) - (b.expiresAt ?? 0) || compareText(a.job.id, b.job.id) || a.first - b.first,
    ),
    broadcasts: new Map(),
    suspects: new Set(),
    doomed: new Set(),
    sharedRuns: new Map(),
    changedRuns: runsByRequestor(),
    endedRuns: runsByRequestor(),
    aliases: new Map(),
    awaited: new Map(),
    awaitedEnds: new Map(),
    jobsToLookUp: new Set(),
    runsToLookUp: runsByRequestor(),
    runsToLookUpFirst: [],
    schedules: new Map(),
    doubtedSchedules: new Set(),
    repos: new Map(),
    movedRepoJobs: new Set(),
    staleTracks: new Set(),
    picks: new Map(),
    budget: new Budget(),
    areTimersDue: false,
    hostPools: new Map(),
    sizedAt: Number.NEGATIVE_INFINITY,
    sizeEveryMs: 1_000,
    settlesAt: 0,
    unfinishedTasks: 0,
  };
}
