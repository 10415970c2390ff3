// What classes want, less what no worker could give them.
import { copiesIn } from "../../model/resources.js";
import { divide, sum } from "../../policy/divide.js";
import { copiesOn } from "../../policy/requirements.js";
import type { ClassDemand } from "../../policy/shares.js";
import type { Kind, Lane, Pool, Profile, ShareClass, Worker } from "../farm-entities.js";
import { openSlots } from "../fleet/fleet.js";
import { slotsOf } from "../fleet/matching.js";
import { ceilingOf, fewWithRoom, hasRoom } from "../fleet/placement.js";
import type { State } from "../state.js";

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

/** The slots that tasks of the kind could hold at once, if there were no others. */
export function capacityOf(state: State, kind: Kind): number {
  if (kind.capacity?.version !== kind.pool.version)
    kind.capacity = { slots: copiesInPool(state, kind) * kind.slots, version: kind.pool.version };
  const slots = Math.min(kind.capacity.slots, kind.slots * copiesIn(kind.limits, state.limits.totalOf));
  return kind.size * Math.floor(slots / kind.size);
}

/** A profile knows its workers' slots exactly, but not their other amounts. */
function copiesInPool(state: State, kind: Kind): number {
  if (kind.rareTag || kind.amounts.length > 1)
    return sum([...state.fleet.suitableFor(kind)], ({ stock }) => copiesIn(kind.amounts, stock.totalOf));
  return sum([...kind.profiles], ({ abilities, slots }) => (copiesOn(abilities, kind) * slots) / abilities.slots);
}

/**
 * A kind that only some slots can run counts for no more than the class's part of those slots. Otherwise a class would
 * be owed time that nobody can give it. `waiting` is below zero where it holds more than that part.
 */
export function reachableDemand(state: State, pool: Pool): Demand[] {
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
export function claimableDemand(state: State, pool: Pool): Demand[] {
  const roomFor = ({ kind, running, waiting }: Lane): number =>
    Math.max(0, Math.min(waiting, capacityOf(state, kind) - running));
  return pool.classes.all.map((shareClass) => {
    const demand = demandOf(shareClass, sum([...shareClass.lanes.values()], roomFor), slotsOf(pool));
    return Object.assign(demand, { waiting: Math.max(0, demand.waiting) });
  });
}

export interface Contestant extends Demand {
  /** Those whose next task could start now. */
  lanes: Lane[];
}

/**
 * The idle slots that some ready task could take, and the classes to share them between. A class that waits only for
 * other workers is left out with its slots, so that a scarce worker is shared among those that can use it.
 */
export function contestIn(
  pool: Pool,
  mayGo: (lane: Lane) => boolean,
): { slots: number; classes: Contestant[] } | undefined {
  const placeable = new Map<ShareClass, Lane[]>();
  const [profiles, workers] = [new Set<Profile>(), new Set<Worker>()];
  const kinds = pool.hopeful.sift((kind) => {
    const ready = kind.pool === pool ? [...kind.lanes].filter((lane) => lane.waiting > 0) : [];
    if (ready.some(mayGo)) return hasRoom(kind) ? "could start" : "no hope";
    return ready.length > 0 ? "held back" : "no hope";
  });
  for (const kind of kinds) {
    for (const lane of [...kind.lanes].filter(mayGo)) {
      if (!placeable.get(lane.shareClass)?.push(lane)) placeable.set(lane.shareClass, [lane]);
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
