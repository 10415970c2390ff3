// What classes want, less what no worker could give them.
import { addTo, sum } from "../../base/collections.js";
import { copiesIn } from "../../model/resources.js";
import { divide } from "../../policy/divide.js";
import type { ClassDemand } from "../../policy/shares.js";
import type { Lane, Pool, Profile, ShareClass, Worker } from "../common/entities.js";
import { ceilingOf, slotsOf } from "../fleet/classes.js";
import { openSlots } from "../fleet/fleet.js";
import { capacityOf, fewWithRoom, hasRoom } from "../fleet/placement.js";
import { kindsThatCouldStart } from "../fleet/startable.js";
import type { FleetState } from "../fleet/state.js";

export interface Demand extends ClassDemand {
  shareClass: ShareClass;
}

function demandOf(shareClass: ShareClass, waiting: number, poolSlots: number): Demand {
  const { name, percent, running, credit } = shareClass;
  return {
    shareClass,
    name,
    percent,
    running,
    credit,
    waiting: Math.min(waiting, ceilingOf(shareClass, poolSlots) - running),
  };
}

/**
 * A kind that only some slots can run counts for no more than the class's part of those slots. Otherwise a class would
 * be owed time that nobody can give it. `waiting` is below zero where it holds more than that part.
 */
export function reachableDemand(state: FleetState, pool: Pool): Demand[] {
  const slots = slotsOf(pool);
  const beyondReach = new Map<ShareClass, number>();
  const wantOf = (lane: Lane): number => lane.running + lane.waiting;
  for (const kind of pool.kinds) {
    const capacity = kind.lanes.size > 0 ? capacityOf(state, kind) : slots;
    if (capacity >= slots) continue;
    if (sum([...kind.lanes], wantOf) <= capacity) continue;
    const partOf = divide(capacity, [...kind.lanes], (lane) => ({
      weight: lane.shareClass.percent,
      cap: wantOf(lane),
    }));
    for (const lane of kind.lanes) {
      beyondReach.set(lane.shareClass, (beyondReach.get(lane.shareClass) ?? 0) + wantOf(lane) - partOf(lane));
    }
  }
  return pool.classes.all.map((it) => demandOf(it, it.waiting - (beyondReach.get(it) ?? 0), slots));
}

/** The most that each class could hold more, whoever has those workers now. It is what a rebalance may stop tasks for. */
export function claimableDemand(state: FleetState, pool: Pool): Demand[] {
  const roomFor = ({ kind, running, waiting }: Lane): number =>
    Math.max(0, Math.min(waiting, capacityOf(state, kind) - running));
  return pool.classes.all.map((shareClass) => {
    const demand = demandOf(shareClass, sum([...shareClass.lanes.values()], roomFor), slotsOf(pool));
    return Object.assign(demand, { waiting: Math.max(0, demand.waiting) });
  });
}

export interface PlaceableDemand extends Demand {
  /** Those whose next task could start now. */
  lanes: Lane[];
}

/**
 * The idle slots that some ready task could take, and the classes to share them between. A class that waits only for
 * other workers is left out with its slots, so that a scarce worker is shared among those that can use it.
 */
export function demandForIdleSlots(
  pool: Pool,
  mayGo: (lane: Lane) => boolean,
): { slots: number; classes: PlaceableDemand[] } | undefined {
  const placeable = new Map<ShareClass, Lane[]>();
  const [profiles, workers] = [new Set<Profile>(), new Set<Worker>()];
  const kinds = kindsThatCouldStart(pool, (kind) => {
    const ready = kind.pool === pool ? [...kind.lanes].filter((lane) => lane.waiting > 0) : [];
    if (ready.some(mayGo)) return hasRoom(kind) ? "could start" : "nothing to start";
    return ready.length > 0 ? "held back" : "nothing to start";
  });
  for (const kind of kinds) {
    for (const lane of [...kind.lanes].filter(mayGo)) {
      addTo(placeable, lane.shareClass, lane);
    }
    const few = fewWithRoom(kind);
    if (few) for (const worker of few) workers.add(worker);
    else for (const profile of kind.profiles) profiles.add(profile);
  }
  if (placeable.size === 0) return undefined;

  const poolSlots = slotsOf(pool);
  const classes = pool.classes.all
    .filter((it) => placeable.has(it) || it.waiting === 0 || it.percent === 0)
    .map((shareClass) => {
      const lanes = placeable.get(shareClass) ?? [];
      const waiting = sum(lanes, (lane) => lane.waiting);
      const demand = demandOf(shareClass, waiting, poolSlots);
      return Object.assign(demand, { waiting: Math.max(0, demand.waiting), lanes });
    });
  const idle =
    sum([...profiles], (profile) => profile.openSlots) +
    sum([...workers], (worker) => (worker.profile && profiles.has(worker.profile) ? 0 : openSlots(worker)));
  return { slots: sum(classes, (it) => it.running) + idle, classes };
}

/** Whether the lane's next task could start, given room. */
export function mayStart(state: FleetState, { shareClass, kind, waiting }: Lane): boolean {
  if (waiting === 0 || shareClass.percent === 0) return false;
  if (kind.limits.length > 0 && copiesIn(kind.limits, state.limits.openOf) < kind.members) return false;
  if (shareClass.ceiling === undefined) return true;
  return shareClass.running + shareClass.reserved + kind.size <= ceilingOf(shareClass, slotsOf(kind.pool));
}
