import type { Worker } from "../common/entities.js";
import type { DispatchState } from "../dispatch/state.js";

export interface WorkersState extends DispatchState {
  readonly health: {
    /** Workers with enough failed set-ups to be quarantined, were there evidence. */
    readonly suspects: Set<Worker>;
  };
}

export function workersSlices(): Omit<WorkersState, keyof DispatchState> {
  return { health: { suspects: new Set() } };
}
