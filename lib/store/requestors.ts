import { setImmediate } from "node:timers/promises";
import { sql } from "kysely";
import { LRUCache } from "lru-cache";
import { hours } from "../base/time.js";
import { forEachInTurns, withPauses } from "../base/turns.js";
import { BOUNDS } from "../model/bounds.js";
import type { Requestors } from "../model/pattern.js";
import type { Database } from "./schema.js";

/** Then those whose jobs are gone are forgotten. */
const RELIST_MS = hours(1);

interface Listing {
  at: number;
  /** It only grows. */
  names: string[];
  known: Set<string>;
  /** By patterns: how many of the names they have been tried on, and those that matched. */
  matched: LRUCache<string, { tried: number; names: Set<string> }>;
}

/** The requestors that have stored jobs. Users' patterns are tried on them here, so that none reaches PostgreSQL. */
export class StoredRequestors {
  private listing?: Promise<Listing>;

  constructor(private readonly db: Database) {}

  /** For a job that has just been stored. */
  note(name: string): void {
    this.listing?.then(
      ({ names, known }) => known.has(name) || (known.add(name) && names.push(name)),
      () => {},
    );
  }

  async among(wanted: Requestors): Promise<string[]> {
    const { names, matched } = await this.listed();
    const key = JSON.stringify(wanted.sources);
    const match = matched.get(key) ?? { tried: 0, names: new Set<string>() };
    matched.set(key, match);
    const count = names.length;
    const tryOne = (name: string): void => void (wanted.has(name) && match.names.add(name));
    await withPauses(forEachInTurns(names.slice(match.tried), tryOne), setImmediate);
    match.tried = Math.max(match.tried, count);
    return [...match.names];
  }

  private async listed(): Promise<Listing> {
    const known = await this.listing?.catch(() => undefined);
    if (known && performance.now() - known.at < RELIST_MS) return known;
    this.listing = this.list();
    return this.listing;
  }

  /** It steps through the index from one requestor to the next, and so costs nothing for each job. */
  private async list(): Promise<Listing> {
    const { rows } = await sql<{ name: string }>`
      with recursive found (latest) as (
        select min(requestor) from jobs
        union all select (select min(requestor) from jobs where requestor > latest) from found where latest is not null)
      select latest as name from found where latest is not null`.execute(this.db);
    const names = rows.map((row) => row.name);
    return { at: performance.now(), names, known: new Set(names), matched: new LRUCache({ max: BOUNDS.tokens }) };
  }
}
