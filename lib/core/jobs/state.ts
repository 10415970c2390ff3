import type { Schedule } from "../../model/job/schedule.js";
import type { HostsState } from "../hosts/state.js";
import type { SagaState } from "../saga/state.js";

export interface JobsState extends SagaState, HostsState {
  readonly schedules: {
    readonly byName: Map<string, Schedule>;
    /** Names of those whose next time may be from a clock that was far ahead. */
    readonly toRecheck: Set<string>;
  };
}

export function jobsSlices(): Pick<JobsState, "schedules"> {
  return { schedules: { byName: new Map(), toRecheck: new Set() } };
}
