import { type Settings, settingsOfPool } from "../../model/config/settings.js";
import type { Abilities, Quarantine, WorkerState } from "../../model/farm/worker.js";
import { amountsOf, SLOTS } from "../../model/resources.js";
import { Ranking } from "../../policy/placement.js";
import { Capacity } from "../common/capacity.js";
import type { Kind, Worker } from "../common/entities.js";
import { configureClasses } from "./classes.js";
import { couldRun, Matching } from "./matching.js";
import { PoolTable } from "./pool-table.js";
import { markKind, markWorker } from "./startable.js";

/** With more workers than this that have room for a kind, a search finds one at once. */
const SHORTLIST_LENGTH = 64;

export function takesWork(worker: Worker): boolean {
  return worker.state === "active" && worker.strays.size === 0;
}

export function idleSlots(worker: Worker): number {
  return takesWork(worker) ? Math.max(0, worker.capacity.freeOf(SLOTS)) : 0;
}

export function openSlots(worker: Worker): number {
  return takesWork(worker) ? Math.max(0, worker.capacity.openOf(SLOTS)) : 0;
}

/** How many tasks of the kind could start on a worker that suits it. */
export function roomOn(worker: Worker, kind: Kind): number {
  return takesWork(worker) ? worker.capacity.copies(kind.amounts) : 0;
}

/** The workers, indexed so that finding room or a silent worker scans nothing. */
export class Fleet {
  /** By name, the longest silent first. */
  readonly workers = new Map<string, Worker>();
  readonly byInstance = new Map<string, Worker>();
  /** The names that an admin has marked, whether or not such a worker is here, each with the reason. */
  readonly offline = new Map<string, string>();
  /** By name. */
  readonly quarantines = new Map<string, Quarantine & { isOver?: boolean }>();
  readonly counts: Record<WorkerState, number> = {
    active: 0,
    draining: 0,
    offline: 0,
    unresponsive: 0,
    disconnected: 0,
    quarantined: 0,
    unready: 0,
  };
  readonly pools: PoolTable;
  readonly matching: Matching;

  constructor(settings: Settings) {
    this.pools = new PoolTable(settings);
    this.matching = new Matching(this.pools, (worker, change) => this.update(worker, change));
  }

  configure(settings: Settings): void {
    this.pools.settings = settings;
    for (const pool of this.pools) {
      const own = settingsOfPool(settings, pool.name);
      configureClasses(pool.classes, { ...settings, ...own }, this.pools.fullClasses);
      if (pool.ranking.placement === own.placement && pool.ranking.seed === settings.seed) continue;
      pool.ranking = new Ranking(own.placement, settings.seed);
      for (const profile of pool.profiles) for (const worker of profile.workers) this.rankAfresh(worker);
    }
  }

  /** The worker is disconnected until it says hello. */
  add(name: string, instance: string, now: number): Worker {
    const worker: Worker = {
      name,
      instance,
      address: name,
      abilities: undefined,
      profile: undefined,
      build: undefined,
      tags: [],
      capacity: new Capacity(),
      link: { kind: "disconnected" },
      state: "disconnected",
      rank: undefined,
      attempts: new Set(),
      strays: new Set(),
      strikes: new Map(),
      failureRate: 0,
      recentAttempts: 0,
      countedAt: now,
      provenFailures: 0,
      lastFailure: "",
      snapshotId: "",
      heardAt: now,
      busyAt: now,
    };
    this.workers.set(name, worker);
    this.byInstance.set(instance, worker);
    this.index(worker);
    return worker;
  }

  remove(worker: Worker): void {
    this.update(worker, () => this.matching.discharge(worker));
    this.unindex(worker);
    this.workers.delete(worker.name);
    if (this.byInstance.get(worker.instance) === worker) this.byInstance.delete(worker.instance);
  }

  /** Every change to a worker goes through here, to keep the indexes true. */
  update(worker: Worker, change: () => void): void {
    const { profile, abilities, lifetime } = worker;
    const slots = profile?.slots;
    // A reservation may outlive its worker.
    const isHere = this.workers.get(worker.name) === worker;
    if (isHere) this.unindex(worker);
    change();
    if (isHere) this.index(worker);
    const offersTheSame = worker.profile === profile && worker.abilities === abilities && worker.lifetime === lifetime;
    if (offersTheSame && profile?.slots === slots) return;
    for (const changed of [profile, worker.profile]) if (changed) changed.pool.version++;
  }

  equip(worker: Worker, abilities: Abilities): void {
    this.update(worker, () => {
      this.matching.discharge(worker);
      this.matching.enrol(worker, abilities);
      worker.capacity.setTotals(amountsOf(abilities));
    });
    this.matching.promote(worker.tags);
  }

  /** Tells the placement policy that the worker got a task. */
  notePlacement(worker: Worker): void {
    const ranking = worker.profile?.pool.ranking;
    if (ranking?.placement !== "round-robin" && ranking?.placement !== "random") return;
    ranking.chose(worker.rank ?? 0);
    this.rankAfresh(worker);
  }

  heardFrom(worker: Worker, now: number): void {
    worker.heardAt = now;
    this.workers.delete(worker.name);
    this.workers.set(worker.name, worker);
  }

  /** Those that take work and could run such a task if they were idle; the ones with an open slot come first. */
  *suitableFor(kind: Kind): Generator<Worker> {
    for (const worker of kind.rareTag?.workers ?? []) if (takesWork(worker) && couldRun(worker, kind)) yield worker;
    for (const { open } of kind.profiles) for (const worker of open) if (couldRun(worker, kind)) yield worker;
    for (const { workers } of kind.profiles) {
      for (const worker of workers)
        if (takesWork(worker) && openSlots(worker) === 0 && couldRun(worker, kind)) yield worker;
    }
  }

  private rankAfresh(worker: Worker): void {
    this.update(worker, () => {
      worker.rank = undefined;
    });
  }

  private stateOf({ link, name }: Worker): WorkerState {
    if (link.kind === "disconnected") return "disconnected";
    if (link.draining) return "draining";
    if (this.offline.has(name)) return "offline";
    if (this.quarantines.has(name) && !this.quarantines.get(name)?.isOver) return "quarantined";
    if (link.unready) return "unready";
    return link.unresponsive ? "unresponsive" : "active";
  }

  private index(worker: Worker): void {
    worker.state = this.stateOf(worker);
    const { profile, capacity } = worker;
    if (this.count(worker, 1) === 0 || !profile) return;
    worker.rank = profile.pool.ranking.rankOf(capacity.usedOf(SLOTS) / capacity.totalOf(SLOTS), worker.rank);
    profile.open.add(worker);

    for (const kind of profile.kinds) {
      if (!kind.shortlist || roomOn(worker, kind) === 0) continue;
      if (kind.lanes.size > 0) markKind(kind);
      if (kind.shortlist.add(worker).size > SHORTLIST_LENGTH + kind.members) kind.shortlist = undefined;
    }
    if (worker.tags.some((tag) => !tag.isCommon && tag.kinds.size > 0)) markWorker(profile.pool, worker);
  }

  private unindex(worker: Worker): void {
    if (this.count(worker, -1) > 0) worker.profile?.open.delete(worker);
  }

  /** Returns its open slots. */
  private count(worker: Worker, sign: 1 | -1): number {
    const { profile, build } = worker;
    this.counts[worker.state] += sign;
    if (!profile || !build) return 0;
    if (takesWork(worker)) build.takingWork += sign;
    const [idle, open] = [idleSlots(worker), openSlots(worker)];
    if (worker.lifetime) profile.pool.limitedWorkers += sign;
    profile.pool.idleSlots += sign * idle;
    profile.slots += sign * (idle + worker.capacity.usedOf(SLOTS));
    profile.openSlots += sign * open;
    return open;
  }
}
