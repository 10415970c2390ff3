// The front door. The scheduler and the simulator use nothing else of the core.

import type { WorkerTimeouts } from "../model/config/config.js";
import type { Settings } from "../model/config/settings.js";
import type { WorkerState } from "../model/farm/worker.js";
import { startLeading, stepClock } from "./clock.js";
import type { Effects } from "./common/effects.js";
import { taskInputsOf } from "./dispatch/task-inputs.js";
import { noteFailedListing, noteHostStart, noteHostStop } from "./hosts/lifecycle.js";
import {
  countHosts,
  hostNamed,
  hostPoolNamed,
  restoreHostPools,
  setHostBounds,
  unsettledHosts,
} from "./hosts/pools.js";
import { yieldTasks } from "./jobs/add-tasks.js";
import { carryOver } from "./jobs/carry-over.js";
import { killJob } from "./jobs/kill.js";
import { answer, takeQuestions } from "./jobs/lookups.js";
import { noteStored, quotasOf, requireQuota } from "./jobs/quotas.js";
import { addSchedule, pauseSchedule, pauseSchedulesOf, removeSchedule } from "./jobs/schedules.js";
import { refuseIfSuperseding, requireAcceptable, submitJob } from "./jobs/submit.js";
import { changeJob } from "./jobs/update.js";
import { pass, tick } from "./pass.js";
import { abandonUnstorable } from "./recovery/abandon.js";
import { recoverJob } from "./recovery/replay.js";
import { restoreTables } from "./recovery/restore.js";
import { addRepo, removeRepo, repoNamed, restoreRepo, seeRepo, setSkipRule } from "./repos/repos.js";
import { summarizeJob } from "./saga/summary.js";
import { changeSettings } from "./settings.js";
import type { State } from "./state.js";
import { createState } from "./state.js";
import { contestsIn } from "./views/classes.js";
import { farmOf, statusOf } from "./views/cluster.js";
import { explainJob } from "./views/explain.js";
import { summarizePool, summarizePools } from "./views/host-pools.js";
import { oldestJobs, pageOfTasks, summarizeWithProgress } from "./views/jobs.js";
import { progressOfTasks } from "./views/progress.js";
import { listQueue } from "./views/queue.js";
import {
  candidatesIn,
  explainCandidate,
  flakyTasksOf,
  gridOf,
  runsOf,
  searchesOf,
  summarizeRepo,
} from "./views/repos.js";
import { warningsAboutJob } from "./views/wait-causes.js";
import { connectedWorkers, fitsOf, workerWithTasks } from "./views/workers.js";
import { offlineWorker, reinstateWorker, shutDownWorkers } from "./workers/admin.js";
import { connectWorker, disconnectWorker, workerNameFor } from "./workers/connection.js";
import { excuseStall, excuseWorker } from "./workers/deadlines.js";
import { takeListing } from "./workers/listings.js";
import { attemptKnownAs, attemptOn, takeReport } from "./workers/reports.js";

export type { Effects, Journal, WorkerOrder } from "./common/effects.js";
export type { Attempt, Job, Worker } from "./common/entities.js";
export type { TaskInputs } from "./dispatch/task-inputs.js";
export type { Questions } from "./jobs/lookups.js";
export { TICK_MS } from "./pass.js";
export { applyCheckpoint, planCheckpoint } from "./recovery/checkpoint.js";
export type { OldestJobs } from "./views/jobs.js";

/** Its methods are synchronous, and do no I/O. The jobs, workers, repos and pools that they return are only to be read. */
export type Core = ReturnType<typeof coreOf>;

export function createCore(effects: Effects, settings: Settings, timeouts: WorkerTimeouts): Core {
  return coreOf(createState(effects, settings, timeouts));
}

export function coreOf(state: State) {
  const commands = withState(state, {
    ...{ tick, pass, stepClock, takeQuestions, answer, changeSettings, noteStored },
    ...{ restoreTables, recoverJob, restoreRepo, restoreHostPools, startLeading, abandonUnstorable },
    ...{ submitJob, carryOver, changeJob, killJob, yieldTasks },
    ...{ addSchedule, pauseSchedule, pauseSchedulesOf, removeSchedule },
    ...{ connectWorker, disconnectWorker, takeReport, excuseStall, excuseWorker },
    ...{ offlineWorker, reinstateWorker, shutDownWorkers },
    ...{ addRepo, removeRepo, setSkipRule, seeRepo },
    ...{ setHostBounds, noteHostStart, takeListing },
  });
  const queries = withState(state, {
    ...{ pageOfTasks, explainJob, warningsAboutJob, quotasOf, listQueue, oldestJobs },
    ...{ requireAcceptable, requireQuota, refuseIfSuperseding, fitsOf, workerWithTasks },
    ...{ statusOf, contestsIn, connectedWorkers, farmOf, workerNameFor, attemptOn, attemptKnownAs },
    ...{ repoNamed, candidatesIn, explainCandidate },
    ...{ hostPoolNamed, hostNamed, summarizePool, summarizePools, unsettledHosts },
  });
  return {
    ...commands,
    ...{ noteHostStop, noteFailedListing },
    takeUnsavedDurations: (most?: number) => state.durations.takeUnsaved(most),
    budget: state.budget,

    ...queries,
    ...{ summarizeJob, summarizeWithProgress, progressOfTasks, taskInputsOf, countHosts },
    ...{ summarizeRepo, runsOf, gridOf, searchesOf, flakyTasksOf },
    settings: () => state.settings,
    classify: (requestor: string) => state.queue.classify(requestor),
    hasWaitingTasks: () => [...state.fleet.pools].some(({ classes }) => classes.all.some((it) => it.waiting > 0)),
    timeouts: state.timeouts,
    jobs: readOnly(state.jobs),
    schedules: readOnly(state.schedules.byName),
    repos: readOnly(state.repos.byName),
    hostPools: readOnly(state.hosts.pools),
    workers: readOnly(state.fleet.workers),
    workersByInstance: readOnly(state.fleet.byInstance),
    workerCounts: state.fleet.counts as Readonly<Record<WorkerState, number>>,
    offlineWorkers: readOnly(state.fleet.offline),
  };
}

const readOnly = <Key, Value>(map: Map<Key, Value>): ReadonlyMap<Key, Value> => map;

type Bound<Method> = Method extends (state: never, ...rest: infer Rest) => infer Result
  ? (...rest: Rest) => Result
  : never;

/** The functions, each with the state as its first argument already. */
function withState<Methods extends Record<string, (state: State, ...rest: never[]) => unknown>>(
  state: State,
  methods: Methods,
): { [Name in keyof Methods]: Bound<Methods[Name]> } {
  const bound = Object.entries(methods).map(([name, method]) => [name, method.bind(undefined, state)]);
  return Object.fromEntries(bound);
}
