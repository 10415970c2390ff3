import type { Settings } from "../../model/config/settings.js";
import { Capacity } from "../common/capacity.js";
import type { Context } from "../common/context.js";
import { Fleet } from "./fleet.js";

export interface FleetState extends Context {
  readonly fleet: Fleet;
  /** The named limits. */
  readonly limits: Capacity;
}

export function fleetSlices(settings: Settings): Omit<FleetState, keyof Context> {
  return { fleet: new Fleet(settings), limits: new Capacity().setTotals([...settings.limits]) };
}
