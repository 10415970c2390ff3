import type { TaskDefinition } from "../model/definition.js";
import { DEFAULT_POOL } from "../model/resources.js";
import { type Settings, settingsOfPool } from "../model/settings.js";
import { compareText } from "../model/text.js";
import type { Abilities } from "../model/worker.js";
import { Ranking } from "../policy/placement.js";
import { excessOf, requirementsOf, suitsTest } from "../policy/requirements.js";
import { ClassTable } from "./class-table.js";
import type { Kind, Pool, Profile, Worker } from "./farm-entities.js";
import { OpenWorkers } from "./open-workers.js";

/** The pools, and in each the kinds of task and profiles of worker. A pair is compared once, when the later appears. */
export class Matching {
  readonly pools = new Map<string, Pool>();
  /** With how many live steps have them. */
  readonly kindsByKey = new Map<string, { kinds: Kind[]; users: number }>();
  private readonly profiles = new Map<string, Profile>();

  constructor(public settings: Settings) {
    this.poolNamed(DEFAULT_POOL).hasHadWorkers = true;
  }

  /** One for each of its pools. */
  acquireKinds(task: TaskDefinition, isTry: boolean): readonly Kind[] {
    const key = isTry ? `\ttry ${keyOf(task)}` : keyOf(task);
    let entry = this.kindsByKey.get(key);
    if (!entry) {
      const pools = [...new Set(task.pools ?? [DEFAULT_POOL])].map((name) => this.poolNamed(name));
      entry = { kinds: pools.map((pool) => newKind(key, pool, task, isTry)), users: 0 };
      this.kindsByKey.set(key, entry);
    }
    entry.users++;
    return entry.kinds;
  }

  releaseKinds(kinds: readonly Kind[]): void {
    const key = kinds[0]?.key ?? "";
    const entry = this.kindsByKey.get(key);
    if (!entry || --entry.users > 0) return;
    this.kindsByKey.delete(key);
    for (const kind of kinds) {
      const { pool } = kind;
      pool.kinds.delete(kind);
      for (const profile of kind.profiles.keys()) profile.kinds.delete(kind);
      if (pool.kinds.size === 0 && !pool.hasHadWorkers) this.pools.delete(pool.name);
    }
  }

  enrol(worker: Worker, offer: Abilities): void {
    const abilities = inOrder(offer);
    const key = JSON.stringify(abilities);
    const profile = this.profiles.get(key) ?? newProfile(key, this.poolNamed(abilities.pool), abilities);
    this.profiles.set(key, profile);
    profile.workers.add(worker);
    worker.profile = profile;
  }

  discharge(worker: Worker): void {
    const { profile } = worker;
    worker.profile = undefined;
    if (!profile?.workers.delete(worker) || profile.workers.size > 0) return;
    this.profiles.delete(profile.key);
    profile.pool.profiles.delete(profile);
    for (const kind of profile.kinds) kind.profiles.delete(profile);
  }

  private poolNamed(name: string): Pool {
    let pool = this.pools.get(name);
    if (!pool) {
      const own = settingsOfPool(this.settings, name);
      pool = {
        name,
        classes: new ClassTable({ ...this.settings, ...own }),
        ranking: new Ranking(own.placement, this.settings.seed),
        kinds: new Set(),
        profiles: new Set(),
        idleSlots: 0,
        limitedWorkers: 0,
        reservations: new Set(),
        version: 0,
        hasHadWorkers: false,
      };
      this.pools.set(name, pool);
    }
    return pool;
  }
}

/** Images are told apart although they match alike, since one that cannot be pulled says nothing about another. */
function keyOf(task: TaskDefinition): string {
  const { handler = "", image, labels, worker, slots, memory, resources, limits, pools, gang } = task;
  const isPlain = !(image || labels || worker || slots || memory || resources || limits || pools || gang);
  return isPlain ? handler : `\n${JSON.stringify([requirementsOf(task), image, pools])}`;
}

function newKind(key: string, pool: Pool, task: TaskDefinition, isTry: boolean): Kind {
  const requirements = requirementsOf(task);
  const size = requirements.slots * requirements.members;
  const suits = suitsTest(requirements);
  const kind: Kind = { key, pool, size, isTry, suits, lanes: new Set(), profiles: new Map(), ...requirements };
  pool.kinds.add(kind);
  if (!kind.worker) for (const profile of pool.profiles) pair(kind, profile);
  return kind;
}

function newProfile(key: string, pool: Pool, abilities: Abilities): Profile {
  const profile: Profile = {
    key,
    pool,
    abilities,
    kinds: new Set(),
    workers: new Set(),
    slots: 0,
    openSlots: 0,
    open: new OpenWorkers(),
  };
  pool.profiles.add(profile);
  pool.hasHadWorkers = true;
  for (const kind of pool.kinds) if (!kind.worker) pair(kind, profile);
  return profile;
}

function pair(kind: Kind, profile: Profile): void {
  if (!kind.suits(profile.abilities)) return;
  kind.profiles.set(profile, excessOf(profile.abilities, kind));
  profile.kinds.add(kind);
}

function inOrder({
  pool,
  slots,
  memory,
  resources,
  labels,
  runsCommands,
  runsContainers,
  handlers,
}: Abilities): Abilities {
  const sorted = <Value>(map: Readonly<Record<string, Value>>): Record<string, Value> =>
    Object.fromEntries(Object.entries(map).sort(([a], [b]) => compareText(a, b)));
  const traits = { resources: sorted(resources), labels: sorted(labels), handlers: handlers.toSorted() };
  return { pool, slots, memory, runsCommands, runsContainers, ...traits };
}

/** Whether the worker could run such a task if it were idle. */
export function couldRun({ profile, name }: Worker, kind: Kind): boolean {
  if (!profile) return false;
  return kind.worker
    ? kind.worker === name && kind.pool === profile.pool && kind.suits(profile.abilities)
    : profile.kinds.has(kind);
}

/** Slots that run a task or could take one. */
export function slotsOf(pool: Pool): number {
  return pool.classes.running + pool.idleSlots;
}
