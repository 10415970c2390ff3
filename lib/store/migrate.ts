import { sql } from "kysely";
import { MIGRATIONS } from "./migrations.js";
import type { Database } from "./schema.js";

/** Any number will do. It is held for a transaction, since a pooler would keep a session's lock after its client. */
const LOCK = sql.lit(7421);

export const knowsMigration = (name: string): boolean => Object.hasOwn(MIGRATIONS, name);

export const isLatest = (name: string | undefined): boolean => name === Object.keys(MIGRATIONS).at(-1);

/**
 * Unset if nothing of Allot's is there. A search path that was given for this connection or role names the one schema
 * to look in, so that a second installation does not take the first for its own.
 */
export async function lastMigrationOf(db: Database): Promise<string | undefined> {
  const installed = await sql`select from pg_class, pg_settings
    where oid = to_regclass('allot_migrations') and name = 'search_path'
      and (relnamespace = to_regnamespace(quote_ident(current_schema())) or source not in ('client', 'user', 'database user'))`.execute(
    db,
  );
  if (installed.rows.length === 0) return undefined;
  const { rows } = await sql<{ name: string | null }>`select max(name) as name from allot_migrations`.execute(db);
  return rows[0]?.name ?? undefined;
}

/** Returns the last migration. */
export async function requireKnownSchema(db: Database): Promise<string | undefined> {
  const last = await lastMigrationOf(db);
  if (last && !knowsMigration(last)) throw new Error(`it was written by a newer version of Allot (migration ${last})`);
  return last;
}

interface Plan {
  /** The migration to stop after. */
  last?: string;
  /** Does nothing if any migration has been made. */
  onlyIfEmpty?: boolean;
  /** Throws if the transaction must not go on. */
  fence?(transaction: Database): Promise<void>;
}

/** All in one transaction. It never goes back. Returns the names of those that it made. */
export function migrate(db: Database, { last, onlyIfEmpty, fence }: Plan = {}): Promise<string[]> {
  return db
    .transaction()
    .setIsolationLevel("read committed")
    .execute(async (transaction) => {
      await sql`set local statement_timeout = 0; set local lock_timeout = 0; set local standard_conforming_strings = on`.execute(
        transaction,
      );
      await fence?.(transaction);
      await sql`select pg_advisory_xact_lock(${LOCK}, hashtext(coalesce(current_schema(), '')))`.execute(transaction);
      const made = await requireKnownSchema(transaction);
      if (made && onlyIfEmpty) return [];
      if (!made)
        await sql`create table if not exists allot_migrations (name varchar(255) primary key, timestamp varchar(255) not null)`.execute(
          transaction,
        );
      const due = Object.entries(MIGRATIONS).filter(([name]) => name > (made ?? "") && name <= (last ?? name));
      for (const [name, statements] of due) {
        await sql.raw(statements).execute(transaction);
        await sql`insert into allot_migrations values (${name}, ${new Date().toISOString()})`.execute(transaction);
      }
      return due.map(([name]) => name);
    });
}
