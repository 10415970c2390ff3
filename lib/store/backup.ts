// A backup is lines of JSON: a header, then ["table", row] for each row and ["parts", part] for each part that is kept
// in a folder, then a count. Any PostgreSQL can take it.

import { sql } from "kysely";
import { quote } from "../base/text.js";
import { knowsMigration, lastMigrationOf, migrate } from "./migrate.js";
import type { Database, Tables } from "./schema.js";

const FORMAT = "allot-backup";
const BATCH_CHARACTERS = 8 << 20;

/** With how many rows are read at a time. The compiler demands every table here. */
const TABLES: Record<Exclude<keyof Tables, "lease">, number> = {
  ...{ jobs: 100, saga_log: 100, attempts: 200, output: 200, files: 1_000, file_chunks: 4, file_uses: 1_000 },
  ...{ schedules: 10, repos: 10, runs: 1_000, durations: 1_000, settings: 10, changes: 1_000, cluster: 1 },
  ...{ usage: 1_000, credits: 10, totals: 5_000, blobs: 1_000, output_lists: 20 },
  ...{
    hosts: 1_000,
    pool_bounds: 1_000,
    pool_back_offs: 1_000,
    offline_workers: 1_000,
    quarantines: 1_000,
    revoked_tokens: 1_000,
  },
  ...{ tokens: 1_000, token_uses: 1_000, secrets: 50, deliveries: 1_000 },
};

/** Any number will do. A backup holds it, so that the bytes which its snapshot refers to are not collected meanwhile. */
const LOCK = sql.lit(7420);
export const UNLESS_BACKING_UP = sql`(select pg_try_advisory_xact_lock(${LOCK}))`;

/** Some bytes from outside the database. */
export interface Part {
  name: string;
  data: Buffer;
}

/** Takes a backup's parts, within the transaction that restores it. */
export interface PartKeeper {
  keep(part: Part, db: Database): Promise<void>;
  finish(db: Database): Promise<void>;
}

/** As of one moment, while a scheduler goes on writing. Returns how many rows there were. */
export async function writeBackup(
  db: Database,
  writeLine: (line: string) => Promise<void>,
  { partsOf, lost }: { partsOf(snapshot: Database): AsyncIterable<Part>; lost: readonly string[] },
): Promise<number> {
  return db
    .transaction()
    .setIsolationLevel("repeatable read")
    .execute(async (snapshot) => {
      await sql`select pg_advisory_xact_lock_shared(${LOCK})`.execute(snapshot);
      const migration = await lastMigrationOf(snapshot);
      if (!migration) throw new Error("the database holds nothing of Allot's");
      if (!knowsMigration(migration)) throw new Error("the database was written by a newer version of Allot");
      await writeLine(JSON.stringify({ format: FORMAT, migration }));
      let count = 0;
      for (const [table, step] of Object.entries(TABLES)) {
        if (!(await exists(snapshot, table))) continue;
        await sql`declare dump cursor for select to_json(whole)::text as json from ${sql.table(table)} whole`.execute(
          snapshot,
        );
        for (let found = step; found === step; count += found) {
          const { rows } = await sql<{ json: string }>`fetch ${sql.lit(step)} from dump`.execute(snapshot);
          for (const { json } of rows) await writeLine(`["${table}",${json}]`);
          found = rows.length;
        }
        await sql`close dump`.execute(snapshot);
      }
      for await (const { name, data } of (await exists(snapshot, "blobs")) ? partsOf(snapshot) : []) {
        await writeLine(JSON.stringify(["parts", { name, base64: data.toString("base64") }]));
        count++;
      }
      await writeLine(JSON.stringify({ rows: count, lost: lost.length || undefined }));
      return count;
    });
}

export interface Restored {
  rows: number;
  /** Parts that the folder had lost or damaged when the backup was taken. */
  lost: number;
}

/** All of it or none, into a database that no scheduler has used. */
export async function restoreBackup(db: Database, lines: AsyncIterable<string>, keeper: PartKeeper): Promise<Restored> {
  const rest = lines[Symbol.asyncIterator]();
  const header = fieldsOf((await rest.next()).value);
  if (header.format !== FORMAT || typeof header.migration !== "string")
    throw new Error("it is not a backup of Allot's");
  if (!knowsMigration(header.migration)) throw new Error("it was written by a newer version of Allot");
  const isUsed =
    (await lastMigrationOf(db)) &&
    (await db.selectFrom("lease").where("epoch", ">", "0").select("epoch").executeTakeFirst());
  if (isUsed) throw new Error("the database is in use or has been; restore into a new one");
  await migrate(db, { last: header.migration });
  const restored = await db.transaction().execute(async (transaction) => {
    const loaded = await load(transaction, { [Symbol.asyncIterator]: () => rest }, keeper);
    if (await exists(transaction, "blobs")) await keeper.finish(transaction);
    return loaded;
  });
  await migrate(db);
  return restored;
}

export function isBackupHeader(line: string): boolean {
  return fieldsOf(line).format === FORMAT;
}

async function load(db: Database, lines: AsyncIterable<string>, keeper: PartKeeper): Promise<Restored> {
  const claim = await db.updateTable("lease").set({ epoch: "1" }).where("epoch", "=", "0").executeTakeFirst();
  if (claim.numUpdatedRows === 0n) throw new Error("a scheduler has started on the database; restore into a new one");
  await db.deleteFrom("cluster").execute();
  let [batch, count] = [{ table: "", rows: [] as string[], characters: 0 }, 0];
  for await (const line of lines) {
    const [, table = "", row] = /^\["(\w+)",(.*)\]$/s.exec(line) ?? [];
    if (table !== batch.table || batch.characters > BATCH_CHARACTERS) {
      if (batch.rows.length > 0) await insertRows(db, batch.table, batch.rows);
      batch = { table, rows: [], characters: 0 };
    }
    if (!row && fieldsOf(line).rows === count) return { rows: count, lost: Number(fieldsOf(line).lost ?? 0) };
    const part = table === "parts" ? partIn(row) : undefined;
    if (part) await keeper.keep(part, db);
    else if (!row || !Object.hasOwn(TABLES, table)) throw new Error(`line ${count + 2} is damaged: ${quote(line)}`);
    else batch.rows.push(row);
    batch.characters += line.length;
    count++;
  }
  throw new Error(`it is cut short after ${count} rows`);
}

/** Its name becomes that of a file. */
function partIn(row: string | undefined): Part | undefined {
  const { name, base64 } = fieldsOf(row);
  const isSound = typeof name === "string" && /^[0-9a-f-]+(\.\d+)?$/.test(name) && typeof base64 === "string";
  return isSound ? { name, data: Buffer.from(base64, "base64") } : undefined;
}

async function insertRows(db: Database, table: string, rows: readonly string[]): Promise<void> {
  const name = sql.table(table);
  await sql`insert into ${name} overriding system value select * from json_populate_recordset(null::${name}, ${`[${rows.join()}]`})`.execute(
    db,
  );
  if (["saga_log", "output", "changes"].includes(table))
    await sql`select setval(pg_get_serial_sequence(${table}, 'id'), max(id)) from ${name}`.execute(db);
}

async function exists(db: Database, table: string): Promise<boolean> {
  return (await sql`select where to_regclass(${table}) is not null`.execute(db)).rows.length > 0;
}

function fieldsOf(line: string | undefined): Record<string, unknown> {
  try {
    return Object(JSON.parse(line ?? ""));
  } catch {
    return {};
  }
}
