import { sql } from "kysely";
import { seconds } from "../model/time.js";
import type { Database } from "./schema.js";

export const LEASE_MS = seconds(3);

/** By the database's clock, so that the schedulers' clocks need not agree. */
const expiry = sql<Date>`clock_timestamp() + ${LEASE_MS} * interval '1 millisecond'`;

export class LeaseLost extends Error {
  constructor() {
    super("another scheduler has taken the lease");
  }
}

/** The right to write. Taking it raises the epoch, after which no commit of an earlier holder can succeed. */
export class Lease {
  private constructor(
    private readonly db: Database,
    readonly epoch: string,
  ) {}

  /** Waits for any commit in flight, so what is read afterwards is all that earlier holders will ever write. */
  static async acquire(db: Database, holder: string, force: boolean): Promise<Lease | undefined> {
    const row = await db
      .updateTable("lease")
      .set({ epoch: sql`epoch + 1`, holder, expires_at: expiry })
      .where(sql<boolean>`${force} or holder = ${holder} or expires_at < clock_timestamp()`)
      .returning("epoch")
      .executeTakeFirst();
    return row && new Lease(db, row.epoch);
  }

  async renew(): Promise<void> {
    const update = this.db.updateTable("lease").set({ expires_at: expiry }).where("epoch", "=", this.epoch);
    if ((await update.executeTakeFirst()).numUpdatedRows === 0n) throw new LeaseLost();
  }

  async release(): Promise<void> {
    await this.db.updateTable("lease").set({ expires_at: sql`'-infinity'` }).where("epoch", "=", this.epoch).execute();
  }

  /**
   * Runs statements as one: atomically, in one round trip, and only while the epoch is ours.
   * Each must join `leader`, which has one row if it is and none if not.
   */
  async write(statements: readonly Statement[], db = this.db): Promise<void> {
    const parts = statements.map((statement, index) => sql`${sql.id(`write_${index}`)} as (${statement})`);
    const leader = sql`leader as (select from lease where epoch = ${this.epoch} for key share)`;
    const { rows } = await sql`with ${sql.join([leader, ...parts])} select true from leader`.execute(db);
    if (rows.length === 0) throw new LeaseLost();
  }
}

export type Statement = ReturnType<typeof sql>;
