// Where a task can start now.

import { sum } from "../../base/collections.js";
import { copiesIn, SLOTS } from "../../model/resources.js";
import { copiesOn } from "../../policy/requirements.js";
import type { Build, Kind, Worker } from "../common/entities.js";
import { byRank } from "../common/open-workers.js";
import { roomOn } from "./fleet.js";
import { couldRun } from "./matching.js";
import type { FleetState } from "./state.js";

export function hasRoom(kind: Kind): boolean {
  const { lastWithRoom: known } = kind;
  if (known && !kind.shortlist && roomOn(known, kind) >= kind.members) return true;
  const few = fewWithRoom(kind);
  let copies = 0;
  for (const worker of few ?? allWithRoom(kind)) {
    copies += roomOn(worker, kind);
    if (!few) kind.lastWithRoom = worker;
    if (copies >= kind.members) return true;
  }
  if (!few) kind.shortlist = new Set(copies > 0 ? allWithRoom(kind) : []);
  return false;
}

/**
 * A worker for each member, or none at all. The most general come first; then those that last ran the snapshot, and
 * those that ran none; then the pool's policy decides. A gang fills one worker before the next.
 */
export function findPlaces(kind: Kind, snapshotId: string, accepts: (worker: Worker) => boolean): Worker[] | undefined {
  const isWanted = (worker: Worker): boolean => roomOn(worker, kind) > 0 && accepts(worker);
  const candidates = isIndexEnough(kind)
    ? bestOfEachProfile(kind, snapshotId, isWanted)
    : (fewWithRoom(kind) ?? []).filter(isWanted);
  if (candidates.length > 1) candidates.sort(byPreference(snapshotId));

  const places: Worker[] = [];
  for (const worker of candidates) {
    for (let room = roomOn(worker, kind); room > 0; room--) if (places.push(worker) === kind.members) return places;
  }
  return undefined;
}

/** Where any open slot will do, the front of each profile's index is less to look at than a long shortlist. */
function isIndexEnough({ rareTag, shortlist, amounts, slots, profiles }: Kind): boolean {
  return !rareTag && (!shortlist || (amounts.length === 1 && slots === 1 && profiles.size < shortlist.size));
}

function byPreference(snapshotId: string): (a: Worker, b: Worker) => number {
  const weight = ({ profile }: Worker): number => profile?.weight ?? 0;
  const affinity = (worker: Worker): number => {
    if (worker.snapshotId === snapshotId) return 0;
    return worker.snapshotId === "" ? 1 : 2;
  };
  return (a, b) => weight(a) - weight(b) || affinity(a) - affinity(b) || byRank(a, b);
}

/** All the workers with room for it, if they are known to be few. */
export function fewWithRoom(kind: Kind): Worker[] | undefined {
  const { rareTag, shortlist } = kind;
  if (rareTag) return [...rareTag.workers].filter((worker) => roomOn(worker, kind) > 0 && couldRun(worker, kind));
  if (!shortlist) return undefined;
  for (const worker of shortlist)
    if (roomOn(worker, kind) === 0 || !worker.profile?.kinds.has(kind)) shortlist.delete(worker);
  return [...shortlist];
}

/** Where the emptiest come first, none after one that has too few free slots has enough. */
function endOfHope({ pool, slots }: Kind): (worker: Worker) => boolean {
  return ({ capacity }) => pool.ranking.placement === "least-loaded" && capacity.freeOf(SLOTS) < slots;
}

function* allWithRoom(kind: Kind): Generator<Worker> {
  const endsHope = endOfHope(kind);
  for (const profile of kind.profiles) {
    if (profile.openSlots < kind.slots) continue;
    for (const worker of profile.open.until(endsHope)) if (roomOn(worker, kind) > 0) yield worker;
  }
}

function bestOfEachProfile(kind: Kind, snapshotId: string, isWanted: (worker: Worker) => boolean): Worker[] {
  const [{ profiles, members, slots }, endsHope] = [kind, endOfHope(kind)];
  const best: Worker[] = [];
  // Once a profile has enough, the less general ones are not wanted.
  let mostWeight = Number.POSITIVE_INFINITY;
  for (const { open, openSlots, weight } of profiles) {
    if (openSlots < slots || weight > mostWeight) continue;
    const found = open.best(members, snapshotId, isWanted, endsHope);
    if (found.length === members) mostWeight = weight;
    best.push(...found);
  }
  return best;
}

/** The slots that tasks of the kind could hold at once, if there were no others. */
export function capacityOf(state: FleetState, kind: Kind): number {
  if (kind.knownCapacity?.version !== kind.pool.version)
    kind.knownCapacity = { slots: copiesInPool(state, kind) * kind.slots, version: kind.pool.version };
  const slots = Math.min(kind.knownCapacity.slots, kind.slots * copiesIn(kind.limits, state.limits.totalOf));
  return kind.size * Math.floor(slots / kind.size);
}

function copiesInPool(state: FleetState, kind: Kind): number {
  const copiesFor = ({ capacity }: Worker | Build): number => copiesIn(kind.amounts, capacity.totalOf);
  if (kind.rareTag) return sum([...state.fleet.suitableFor(kind)], copiesFor);
  // Slots that still run a task count, although their worker takes no more.
  if (kind.amounts.length === 1)
    return sum([...kind.profiles], ({ abilities, slots }) => (copiesOn(abilities, kind) * slots) / abilities.slots);
  const builds = [...kind.profiles].flatMap((profile) => [...profile.builds.values()]);
  return sum(builds, (build) => build.takingWork * copiesFor(build));
}
