// Messages that wait for their receivers. They are stored with their events, under the lease. Striking one off needs none.

import { sql } from "kysely";
import { BOUNDS } from "../model/bounds.js";
import type { Delivery } from "../model/farm/event.js";
import type { Statement } from "./lease.js";
import type { Database } from "./schema.js";
import { insert } from "./statements.js";

const LONGEST_PAUSE_SECONDS = 300;

export function deliveryWrites(deliveries: readonly Delivery[]): Statement[] {
  const latest = new Map(deliveries.map((delivery) => [delivery.key, delivery]));
  const rows = [...latest.values()].map((delivery) => ({ ...delivery, made_at: new Date(), tries: 0, due_at: null }));
  return insert("deliveries", rows, { replaceBy: "key" });
}

/** A row that a commit holds is being replaced, and to wait for it could be a deadlock. */
function unlocked(receiver: string, condition: Statement): Statement {
  return sql`key in (select key from deliveries where receiver = ${receiver} and ${condition} for update skip locked)`;
}

export class Deliveries {
  constructor(private readonly db: Database) {}

  async receivers(): Promise<string[]> {
    return (await this.db.selectFrom("deliveries").select("receiver").distinct().execute()).map((row) => row.receiver);
  }

  /** The oldest first. */
  due(receiver: string, limit: number): Promise<Delivery[]> {
    const query = this.of(receiver).where(sql<boolean>`(due_at is null or due_at <= now())`);
    return query.select(["id", "receiver", "key", "subject", "body"]).orderBy("id").limit(limit).execute();
  }

  /** Those that failed wait twice as long each time. */
  async settle(receiver: string, { delivered, failed }: Record<"delivered" | "failed", string[]>): Promise<void> {
    const among = (ids: string[]): Statement => unlocked(receiver, sql`id = any(${ids})`);
    if (delivered.length > 0) await sql`delete from deliveries where ${among(delivered)}`.execute(this.db);
    if (failed.length > 0)
      await sql`update deliveries set tries = tries + 1,
        due_at = now() + least(2 ^ least(tries, 20), ${LONGEST_PAUSE_SECONDS}) * interval '1 second'
        where ${among(failed)}`.execute(this.db);
  }

  /** Drops those that are too old or too many. */
  async trim(receiver: string): Promise<{ dropped: number; waiting: number }> {
    const beyond = this.of(receiver).select("id").orderBy("id", "desc").offset(BOUNDS.deliveries).limit(1);
    const isGivenUp = sql`(made_at < ${new Date(Date.now() - BOUNDS.deliveryMs)} or id <= ${beyond})`;
    const { numAffectedRows } = await sql`delete from deliveries where ${unlocked(receiver, isGivenUp)}`.execute(
      this.db,
    );
    const left = await this.of(receiver).select(sql<number>`count(*)::integer`.as("count")).executeTakeFirstOrThrow();
    return { dropped: Number(numAffectedRows), waiting: left.count };
  }

  private of(receiver: string) {
    return this.db.selectFrom("deliveries").where("receiver", "=", receiver);
  }
}
