import type { StoredCredit } from "../../model/farm/credit.js";
import type { DurationEstimate } from "../../model/farm/status.js";
import type { Quarantine } from "../../model/farm/worker.js";
import type { Schedule } from "../../model/job/schedule.js";
import type { JobsState } from "../jobs/state.js";

export interface StoredTables {
  offlineWorkers: Iterable<[name: string, cause: string]>;
  quarantines: Iterable<[name: string, quarantine: Quarantine]>;
  durations: Iterable<DurationEstimate>;
  schedules: Iterable<Schedule>;
  credits: Iterable<StoredCredit>;
}

/** Brings back what is stored as it is, and not as a log. It comes before the jobs. */
export function restoreTables(state: JobsState, stored: StoredTables): void {
  for (const [name, cause] of stored.offlineWorkers) state.fleet.offline.set(name, cause);
  for (const [name, quarantine] of stored.quarantines) state.fleet.quarantines.set(name, quarantine);
  for (const estimate of stored.durations) state.durations.restore(estimate);
  for (const credit of stored.credits) state.credits.set(credit.pool, credit);
  for (const schedule of stored.schedules) state.schedules.byName.set(schedule.definition.name, schedule);
}
