import type { WorkerTimeouts } from "../model/config/config.js";
import type { Settings } from "../model/config/settings.js";
import { Budget } from "./common/budget.js";
import type { Context } from "./common/context.js";
import type { Effects } from "./common/effects.js";
import { dispatchSlices } from "./dispatch/state.js";
import { fleetSlices } from "./fleet/state.js";
import { hostsSlices } from "./hosts/state.js";
import { jobsSlices } from "./jobs/state.js";
import { queueSlices } from "./queue/state.js";
import { reposSlices } from "./repos/state.js";
import { sagaSlices } from "./saga/state.js";
import { sharesSlices } from "./shares/state.js";
import type { WorkersState } from "./workers/state.js";
import { workersSlices } from "./workers/state.js";

/** Everything that the scheduler knows. Each folder owns its slices, and sees those of the folders that it may import. */
export interface State extends WorkersState {
  /** From a tick until a pass has dealt with all that time has brought about. */
  areTimersDue: boolean;
}

export function createState(effects: Effects, settings: Settings, timeouts: WorkerTimeouts): State {
  const context: Context = { effects, timeouts, settings, budget: new Budget(), reconnectsUntil: 0 };
  return {
    ...context,
    ...fleetSlices(settings),
    ...queueSlices(settings),
    ...sharesSlices(),
    ...hostsSlices(),
    ...sagaSlices(),
    ...jobsSlices(),
    ...reposSlices(),
    ...dispatchSlices(),
    ...workersSlices(),
    areTimersDue: false,
  };
}
