import type { WorkerTimeouts } from "../model/config.js";
import type { Schedule } from "../model/schedule.js";
import type { Settings } from "../model/settings.js";
import { compareText } from "../model/text.js";
import { ClassTable } from "./class-table.js";
import { DurationHistory } from "./duration-history.js";
import type { Effects } from "./effects.js";
import type { Attempt, Job, Requestor, SharedRun, Task } from "./entities.js";
import { Fleet } from "./fleet.js";
import { SortedSet } from "./sorted-set.js";

/** Everything that the scheduler knows. The functions of this folder change it, synchronously and without I/O. */
export interface State {
  readonly effects: Effects;
  readonly timeouts: WorkerTimeouts;
  settings: Settings;
  readonly classes: ClassTable;
  readonly requestors: Map<string, Requestor>;
  readonly jobs: Map<string, Job>;
  readonly fleet: Fleet;
  readonly durations: DurationHistory;
  /** Tasks sitting out the pause before a retry, the soonest first. */
  readonly delayed: SortedSet<Task>;
  /** Assignments that a connected worker has yet to confirm, with when they were sent, the oldest first. */
  readonly unconfirmed: Map<Attempt, number>;
  /** Attempts that are being stopped to make room. */
  readonly preempting: Set<Attempt>;
  /** Attempts of aborted jobs that the next pass is to stop. */
  readonly doomed: Set<Attempt>;
  /** By reuse key. */
  readonly sharedRuns: Map<string, SharedRun>;
  /** Those that the next pass is to look at. */
  readonly changedRuns: Set<SharedRun>;
  /** Attempts that took over a shared run, by the key of the id that their worker uses. */
  readonly aliases: Map<string, Attempt>;
  /** The jobs that wait for another, by its id. */
  readonly awaited: Map<string, Set<Job>>;
  /** What the store is to be asked; see lookups.ts. */
  readonly jobsToLookUp: Set<string>;
  readonly runsToLookUp: SharedRun[];
  readonly schedules: Map<string, Schedule>;
  unfinishedTasks: number;
  /** Since when the spread has been above the threshold. */
  unbalancedSince?: number;
}

export function createState(effects: Effects, settings: Settings, timeouts: WorkerTimeouts): State {
  return {
    effects,
    timeouts,
    settings,
    classes: new ClassTable(settings),
    requestors: new Map(),
    jobs: new Map(),
    fleet: new Fleet(),
    durations: new DurationHistory(),
    delayed: new SortedSet(
      (a, b) => a.readyAt - b.readyAt || compareText(a.step.job.id, b.step.job.id) || a.ordinal - b.ordinal,
    ),
    unconfirmed: new Map(),
    preempting: new Set(),
    doomed: new Set(),
    sharedRuns: new Map(),
    changedRuns: new Set(),
    aliases: new Map(),
    awaited: new Map(),
    jobsToLookUp: new Set(),
    runsToLookUp: [],
    schedules: new Map(),
    unfinishedTasks: 0,
  };
}

/** Slots that run a task or could take one. */
export function slotsOf(state: State): number {
  return state.classes.running + state.fleet.idleSlots;
}
