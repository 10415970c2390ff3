import { BOUNDS } from "../../model/bounds.js";
import { type Settings, settingsOfPool } from "../../model/config/settings.js";
import { DEFAULT_POOL } from "../../model/resources.js";
import { Ranking } from "../../policy/placement.js";
import type { Pool } from "../common/entities.js";
import { configureClasses, newClassTable } from "./classes.js";

/** The pools. One that has emptied costs a pass nothing, and is reported until many others have emptied after it. */
export class PoolTable {
  private readonly byName = new Map<string, Pool>();
  /** Those that have had workers, and still have workers or tasks. */
  readonly active = new Set<Pool>();
  /** The longest empty first. */
  private readonly emptied = new Set<Pool>();

  /** See jobs/quotas.ts. */
  fullClasses: ReadonlySet<string> = new Set();

  constructor(public settings: Settings) {
    this.open(DEFAULT_POOL).hasHadWorkers = true;
  }

  get(name: string): Pool | undefined {
    return this.byName.get(name);
  }

  hasEmptied(pool: Pool): boolean {
    return this.emptied.has(pool);
  }

  [Symbol.iterator](): Iterator<Pool> {
    return this.byName.values();
  }

  /** For a task that is about to be in it. */
  open(name: string): Pool {
    const pool = this.byName.get(name) ?? this.newPool(name);
    this.byName.set(name, pool);
    this.emptied.delete(pool);
    if (pool.hasHadWorkers) this.active.add(pool);
    return pool;
  }

  openForWorker(name: string): Pool {
    this.open(name).hasHadWorkers = true;
    return this.open(name);
  }

  retireIfEmpty(pool: Pool): void {
    if (pool.kinds.size + pool.profiles.size > 0) return;
    this.active.delete(pool);
    if (!pool.hasHadWorkers) this.byName.delete(pool.name);
    else if (pool.name !== DEFAULT_POOL) this.emptied.add(pool);
    for (const oldest of this.emptied) {
      if (this.emptied.size <= BOUNDS.emptyPools) return;
      this.emptied.delete(oldest);
      this.byName.delete(oldest.name);
    }
  }

  private newPool(name: string): Pool {
    const own = settingsOfPool(this.settings, name);
    return {
      name,
      classes: configureClasses(newClassTable(), { ...this.settings, ...own }, this.fullClasses),
      ranking: new Ranking(own.placement, this.settings.seed),
      kinds: new Set(),
      startable: { kinds: new Set(), workers: new Set(), stack: [] },
      profiles: new Set(),
      tags: new Map(),
      idleSlots: 0,
      limitedWorkers: 0,
      reservations: new Set(),
      version: 0,
      hasHadWorkers: false,
    };
  }
}
