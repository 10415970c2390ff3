import type { WorkerTimeouts } from "../../model/config/config.js";
import type { Settings } from "../../model/config/settings.js";
import type { Budget } from "./budget.js";
import type { Effects } from "./effects.js";

/** What every folder of the core has, beside the slices of the state that it asks for. */
export interface Context {
  readonly effects: Effects;
  readonly timeouts: WorkerTimeouts;
  settings: Settings;
  /** What this pass may still do. */
  readonly budget: Budget;
  /** Until then workers may still be reconnecting, so their absence means nothing. */
  reconnectsUntil: number;
}
