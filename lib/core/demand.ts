// What classes want, less what no worker could give them.
import { divide } from "../policy/divide.js";
import type { ClassDemand } from "../policy/shares.js";
import type { Lane, Profile, ShareClass } from "./entities.js";
import { capacityOf } from "./matching.js";
import { type State, slotsOf } from "./state.js";

export interface Demand extends ClassDemand {
  shareClass: ShareClass;
}

function demandOf(shareClass: ShareClass, waiting: number): Demand {
  const { name, percent, running, credit } = shareClass;
  return { shareClass, name, percent, running, credit, waiting };
}

/**
 * A kind that only some slots can run counts for no more than the class's part of those slots. Otherwise a class would
 * be owed time that nobody can give it. `waiting` is below zero where it holds more than that part.
 */
export function reachableDemand(state: State): Demand[] {
  const slots = slotsOf(state);
  const beyondReach = new Map<ShareClass, number>();
  for (const kind of state.fleet.matching.kinds.values()) {
    const capacity = kind.lanes.size > 0 ? capacityOf(kind) : slots;
    if (capacity >= slots) continue;
    const wantOf = (lane: Lane): number => lane.running + lane.waiting;
    const partOf = divide(capacity, [...kind.lanes], (lane) => ({
      weight: lane.shareClass.percent,
      cap: wantOf(lane),
    }));
    for (const lane of kind.lanes) {
      beyondReach.set(lane.shareClass, (beyondReach.get(lane.shareClass) ?? 0) + wantOf(lane) - partOf(lane));
    }
  }
  return state.classes.all.map((it) => demandOf(it, it.waiting - (beyondReach.get(it) ?? 0)));
}

/**
 * The idle slots that some ready task could take, and the classes to share them between. A class that waits only for
 * other workers is left out with its slots, so that a scarce worker is shared among those that can use it.
 */
export function contestForIdleSlots(state: State): { slots: number; classes: Demand[] } | undefined {
  const usable = new Set<Profile>();
  const classes: Demand[] = [];
  let slots = 0;
  for (const shareClass of state.classes.all) {
    let placeable = 0;
    for (const { kind, waiting } of shareClass.lanes.values()) {
      const roomy = waiting > 0 && shareClass.percent > 0 ? [...kind.profiles].filter((it) => it.idleSlots > 0) : [];
      for (const profile of roomy) usable.add(profile);
      if (roomy.length > 0) placeable += waiting;
    }
    if (placeable === 0 && shareClass.waiting > 0 && shareClass.percent > 0) continue;
    classes.push(demandOf(shareClass, placeable));
    slots += shareClass.running;
  }
  for (const profile of usable) slots += profile.idleSlots;
  return usable.size > 0 ? { slots, classes } : undefined;
}
