import type { Job } from "../common/entities.js";
import type { ReposState } from "../repos/state.js";

export interface DispatchState extends ReposState {
  readonly dispatch: {
    /** By the name of a limit: the attempt that last took some. */
    readonly limitTakers: Map<string, { at: number } & Pick<Job, "requestor" | "priority">>;
  };
}

export function dispatchSlices(): Omit<DispatchState, keyof ReposState> {
  return { dispatch: { limitTakers: new Map() } };
}
