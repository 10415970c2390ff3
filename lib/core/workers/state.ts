import type { Worker } from "../common/entities.js";
import type { DispatchState } from "../dispatch/state.js";

export interface WorkersState extends DispatchState {
  readonly health: {
    /** Workers that are quarantined once the set-ups that failed on them are seen to work elsewhere. */
    readonly suspects: Set<Worker>;
  };
}

export function workersSlices(): Omit<WorkersState, keyof DispatchState> {
  return { health: { suspects: new Set() } };
}
