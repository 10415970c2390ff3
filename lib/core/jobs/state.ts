import type { StoredByClass } from "../../model/config/quota.js";
import type { Schedule } from "../../model/job/schedule.js";
import type { HostsState } from "../hosts/state.js";
import type { SagaState } from "../saga/state.js";

export interface JobsState extends SagaState, HostsState {
  readonly schedules: {
    readonly byName: Map<string, Schedule>;
    /** Names of those whose next time may be from a clock that was far ahead. */
    readonly toRecheck: Set<string>;
  };
  stored: StoredByClass;
}

export function jobsSlices(): Pick<JobsState, "schedules" | "stored"> {
  return {
    schedules: { byName: new Map(), toRecheck: new Set() },
    stored: { room: Number.POSITIVE_INFINITY, total: 0, byClass: new Map() },
  };
}
