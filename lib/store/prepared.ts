import type { CompiledQuery } from "kysely";
import type pg from "pg";
import { isDirect } from "./pool.js";

/** Commits have a few usual shapes, and many rare ones. */
const MOST_NAMES = 200;
/** A plan that was made for an empty table must not outlast its growth. */
const RUNS_A_PLAN = 100;

/** Runs commits as prepared statements. For a small one, parsing and planning are over half of PostgreSQL's work. */
export class PreparedQueries {
  private readonly names = new Map<string, string>();
  private readonly runs = new WeakMap<pg.PoolClient, number>();

  constructor(private readonly pool: pg.Pool) {}

  async run({ sql: text, parameters }: CompiledQuery): Promise<pg.QueryResult> {
    const client = await this.pool.connect();
    try {
      const name = (await this.mayPrepare(client)) ? this.nameOf(text) : undefined;
      return await client.query({ name, text, values: [...parameters] });
    } finally {
      client.release();
    }
  }

  private async mayPrepare(client: pg.PoolClient): Promise<boolean> {
    // A pooler may not keep statements.
    if (!isDirect(client)) return false;
    const runs = this.runs.get(client) ?? 0;
    this.runs.set(client, (runs + 1) % RUNS_A_PLAN);
    if (runs === RUNS_A_PLAN - 1) await client.query("discard plans");
    return true;
  }

  private nameOf(text: string): string | undefined {
    if (!this.names.has(text) && this.names.size < MOST_NAMES) this.names.set(text, `commit_${this.names.size}`);
    return this.names.get(text);
  }
}
