import { compareText } from "../../base/text.js";
import { type Abilities, featuresOf } from "../../model/farm/worker.js";
import { sizeOf, type TaskDefinition } from "../../model/job/definition.js";
import { type Amounts, amountsOf, copiesIn, DEFAULT_POOL, MEMORY, roundedUp, SLOTS } from "../../model/resources.js";
import type { Requirements } from "../../policy/requirements.js";
import { requirementsOf, suitsTest, weightOf } from "../../policy/requirements.js";
import { Capacity } from "../common/capacity.js";
import type { Build, Kind, Pool, Profile, Tag, Worker } from "../common/entities.js";
import { OpenWorkers } from "../common/open-workers.js";
import type { PoolTable } from "./pool-table.js";
import { markKind, rareKindsOf } from "./startable.js";
import { commonLabels, forgetIfUnused, hasBecomeCommon, tagsIn } from "./tags.js";

type Variety = Pick<Kind, "isTry" | "isRounded">;

/** The kinds of task and the profiles of worker in each pool. A pair is compared once, when the later appears. */
export class Matching {
  /** With how many live steps have them. */
  readonly kindsByKey = new Map<string, { kinds: Kind[]; users: number }>();
  private readonly profiles = new Map<string, Profile>();

  constructor(
    private readonly pools: PoolTable,
    /** Keeps the fleet's indexes true through a change to a worker. */
    private readonly update: (worker: Worker, change: () => void) => void,
  ) {}

  /** One for each of its pools. */
  acquireKinds(task: TaskDefinition, variety: Variety): readonly Kind[] {
    const key = `${variety.isTry ? "\ttry " : ""}${variety.isRounded ? "\trounded " : ""}${keyOf(task)}`;
    let entry = this.kindsByKey.get(key);
    if (!entry) {
      const pools = [...new Set(task.pools ?? [DEFAULT_POOL])].map((name) => this.pools.open(name));
      entry = { kinds: pools.map((pool) => this.newKind(key, pool, task, variety)), users: 0 };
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
      pool.startable.kinds.delete(kind);
      for (const profile of kind.profiles) profile.kinds.delete(kind);
      for (const tag of kind.tags) if (tag.kinds.delete(kind)) forgetIfUnused(pool, tag);
      // An active pool is retired by a pass, once that has closed its accounts.
      if (!pool.hasHadWorkers) this.pools.retireIfEmpty(pool);
    }
  }

  enrol(worker: Worker, offer: Abilities): void {
    const pool = this.pools.openForWorker(offer.pool);
    worker.abilities = inOrder(offer);
    worker.tags = tagsIn(pool, worker.name, offer.labels);
    for (const tag of worker.tags) tag.workers.add(worker);
    this.joinProfile(worker, pool, worker.abilities);
  }

  discharge(worker: Worker): void {
    const pool = worker.profile?.pool;
    for (const tag of worker.tags) if (pool && tag.workers.delete(worker)) forgetIfUnused(pool, tag);
    this.leaveProfile(worker);
    Object.assign(worker, { abilities: undefined, tags: [] });
  }

  /** Those of the tags that have become common go into their workers' profiles. */
  promote(tags: readonly Tag[]): void {
    for (const tag of tags.filter(hasBecomeCommon)) {
      tag.isCommon = true;
      for (const worker of tag.workers) {
        const [{ pool }, abilities] = [worker.profile as Profile, worker.abilities as Abilities];
        this.update(worker, () => {
          this.leaveProfile(worker);
          this.joinProfile(worker, pool, abilities);
        });
      }
      for (const kind of tag.kinds) if (kind.rareTag === tag) match(kind);
    }
  }

  private newKind(key: string, pool: Pool, task: TaskDefinition, variety: Variety): Kind {
    const requirements = requirementsOf(task);
    const size = requirements.slots * requirements.members;
    const [suits, tags] = [suitsTest(requirements), tagsIn(pool, requirements.worker, requirements.labels)];
    const kind: Kind = {
      key,
      pool,
      size,
      specialty: specialtyOf(requirements),
      suits,
      tags,
      lanes: new Set(),
      profiles: new Set(),
      ...variety,
      ...requirements,
    };
    pool.kinds.add(kind);
    for (const tag of tags) tag.kinds.add(kind);
    match(kind);
    this.promote(tags);
    return kind;
  }

  private joinProfile(worker: Worker, pool: Pool, own: Abilities): void {
    const [abilities, weight] = [{ ...own, ...roundedUp(own), labels: commonLabels(pool, own.labels) }, weightOf(own)];
    const key = JSON.stringify([abilities, weight]);
    const profile = this.profiles.get(key) ?? newProfile({ key, pool, abilities, weight });
    this.profiles.set(key, profile);
    profile.workers.add(worker);
    worker.profile = profile;
    worker.build = buildIn(profile, amountsOf(own));
    worker.build.workers++;
  }

  private leaveProfile(worker: Worker): void {
    const { profile, build } = worker;
    worker.profile = worker.build = undefined;
    if (build && --build.workers === 0) profile?.builds.delete(build.key);
    for (const kind of profile?.kinds ?? []) if (kind.lastWithRoom === worker) kind.lastWithRoom = undefined;
    if (!profile?.workers.delete(worker) || profile.workers.size > 0) return;
    this.profiles.delete(profile.key);
    profile.pool.profiles.delete(profile);
    for (const kind of profile.kinds) kind.profiles.delete(profile);
  }
}

/** Images are told apart although they match alike, since one that cannot be pulled says nothing about another. */
function keyOf(task: TaskDefinition): string {
  const { handler = "", image, labels, worker, slots, memory, resources, limits, pools, gang } = task;
  const features = featuresOf(task).join();
  const isPlain = !(image || labels || worker || slots || resources || limits || pools || gang);
  if (isPlain) return memory || features ? `\n${memory || 0} ${features} ${handler}` : handler;
  const needs = [handler, features, image, labels, worker, slots ?? 1, memory || 0, resources, limits, pools];
  return `\n${JSON.stringify([...needs, gang && sizeOf(task)])}`;
}

function specialtyOf({ labels, amounts, limits }: Requirements): string {
  const names = [...amounts, ...limits].map(([name]) => name).filter((name) => name !== SLOTS && name !== MEMORY);
  return [...Object.entries(labels).map((label) => label.join("=")), ...names].sort().join("\n");
}

function match(kind: Kind): void {
  kind.rareTag = kind.tags.find((tag) => !tag.isCommon);
  markKind(kind);
  if (!kind.rareTag) for (const profile of kind.pool.profiles) pair(kind, profile);
}

function newProfile(traits: Pick<Profile, "key" | "pool" | "abilities" | "weight">): Profile {
  const profile: Profile = {
    ...traits,
    kinds: new Set(),
    workers: new Set(),
    slots: 0,
    openSlots: 0,
    open: new OpenWorkers(),
    builds: new Map(),
  };
  profile.pool.profiles.add(profile);
  for (const kind of profile.pool.kinds) if (!kind.rareTag) pair(kind, profile);
  return profile;
}

function buildIn({ builds }: Profile, amounts: Amounts): Build {
  const key = JSON.stringify(amounts);
  const build = builds.get(key) ?? { key, capacity: new Capacity().setTotals(amounts), workers: 0, takingWork: 0 };
  builds.set(key, build);
  return build;
}

function pair(kind: Kind, profile: Profile): void {
  if (!kind.suits(profile.abilities)) return;
  kind.profiles.add(profile);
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
  lacks,
}: Abilities): Abilities {
  const sorted = <Value>(map: Readonly<Record<string, Value>>): Record<string, Value> =>
    Object.fromEntries(Object.entries(map).sort(([a], [b]) => compareText(a, b)));
  const traits = { resources: sorted(resources), labels: sorted(labels), handlers: handlers.toSorted() };
  return { pool, slots, memory, runsCommands, runsContainers, ...traits, ...(lacks?.length && { lacks }) };
}

/** Whether the worker could run such a task if it were idle. */
export function couldRun(worker: Worker, kind: Kind): boolean {
  const { profile, abilities, capacity } = worker;
  if (!profile || !abilities) return false;
  if (kind.rareTag) return kind.rareTag.workers.has(worker) && kind.suits(abilities);
  return profile.kinds.has(kind) && copiesIn(kind.amounts, capacity.totalOf) > 0;
}

/** Those that the worker could run if it were idle. */
export function kindsFor(worker: Worker): Kind[] {
  return [...(worker.profile?.kinds ?? []), ...rareKindsOf(worker)].filter((kind) => couldRun(worker, kind));
}

/** Whether some worker may suit both. */
export function haveWorkerInCommon(a: Kind, b: Kind): boolean {
  const few = (a.rareTag ?? b.rareTag)?.workers;
  if (few) return [...few].some((worker) => couldRun(worker, a) && couldRun(worker, b));
  return [...a.profiles].some((profile) => b.profiles.has(profile));
}
