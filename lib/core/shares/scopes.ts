// The workers that could run a kind of task: a few are listed, and many are given by their profiles.

import { sum } from "../../base/collections.js";
import { SLOTS } from "../../model/resources.js";
import type { Kind, Profile, Worker } from "../common/entities.js";
import { takesWork } from "../fleet/fleet.js";
import { couldRun } from "../fleet/matching.js";

const FEW_WORKERS = 16;

type Member = Worker | Profile;

export interface Scope {
  /** The same for scopes with the same members. */
  readonly key: string;
  readonly members: ReadonlySet<Member>;
}

const ids = new WeakMap<Member, number>();
let lastId = 0;

function idOf(member: Member): number {
  if (!ids.has(member)) ids.set(member, ++lastId);
  return ids.get(member) as number;
}

export function scopeOf(kind: Kind): Scope {
  const profiles = [...kind.profiles];
  const isFew = sum(profiles, ({ workers }) => workers.size) <= FEW_WORKERS;
  const few = isFew ? [...(kind.rareTag?.workers ?? profiles.flatMap(({ workers }) => [...workers]))] : undefined;
  const members: Member[] = few?.filter((worker) => couldRun(worker, kind)) ?? profiles;
  return { key: members.map(idOf).sort().join(), members: new Set(members) };
}

export function isWithin(inner: Scope, outer: Scope): boolean {
  for (const member of inner.members) {
    const profile = "profile" in member ? member.profile : undefined;
    if (!outer.members.has(member) && !(profile && outer.members.has(profile))) return false;
  }
  return inner.members.size > 0;
}

/** What is in use or could be. */
export function totalIn(members: Iterable<Member>, resource: string): number {
  let total = 0;
  for (const member of members) total += "workers" in member ? ofProfile(member, resource) : ofWorker(member, resource);
  return total;
}

function ofWorker(worker: Worker, resource: string): number {
  return takesWork(worker) ? worker.capacity.totalOf(resource) : worker.capacity.usedOf(resource);
}

const knownTotals = new WeakMap<Profile, { version: number; totals: Map<string, number> }>();

/** A profile knows its workers' slots exactly, but not their other amounts. */
function ofProfile(profile: Profile, resource: string): number {
  if (resource === SLOTS) return profile.slots;
  const { version } = profile.pool;
  const known = knownTotals.get(profile);
  const totals = known?.version === version ? known.totals : new Map<string, number>();
  if (!totals.has(resource)) totals.set(resource, totalIn(profile.workers, resource));
  knownTotals.set(profile, { version, totals });
  return totals.get(resource) ?? 0;
}
