import { Kysely, PostgresDialect, sql } from "kysely";
import pg from "pg";
import { messageOf } from "../model/text.js";
import { seconds } from "../model/time.js";
import { startEmbeddedServer } from "./embedded/server.js";
import { migrate } from "./migrations.js";
import type { Database, Tables } from "./schema.js";

export type StoreLocation = { dataDir: string } | { databaseUrl: string };

export interface Store {
  /** For the lease and the commits, which must never queue behind readers. */
  writer: Database;
  reader: Database;
  /** No other scheduler can be using it. */
  isPrivate: boolean;
  close(): Promise<void>;
}

export async function openStore(location: StoreLocation, warn: (message: string) => void): Promise<Store> {
  const embedded = "dataDir" in location ? await startEmbeddedServer(location.dataDir, warn) : undefined;
  const target = "databaseUrl" in location ? { connectionString: location.databaseUrl } : embedded?.connection;
  const [writer, reader] = [connect({ ...target, max: 2, min: 2 }), connect({ ...target, max: 8 })];
  const close = async (): Promise<void> => {
    await Promise.all([writer.destroy(), reader.destroy()]);
    await embedded?.stop();
  };

  try {
    await requireUtf8(writer);
    await migrate(writer);
  } catch (error) {
    await close();
    throw new Error(`cannot open the database: ${messageOf(error)}`);
  }
  return { writer, reader, isPrivate: embedded !== undefined, close };
}

function connect(config: pg.PoolConfig): Database {
  const pool = new pg.Pool({
    ...config,
    application_name: "allot",
    connectionTimeoutMillis: seconds(10),
    keepAlive: true,
  });
  // The query that meets a broken connection reports it; unheard, these events would end the process.
  pool.on("error", () => {});
  pool.on("connect", (client) => client.on("error", () => {}));
  return new Kysely<Tables>({ dialect: new PostgresDialect({ pool }) });
}

/** In another encoding, one job with the wrong character would fail the commit of everything batched with it. */
async function requireUtf8(db: Database): Promise<void> {
  const { rows } = await sql<{ server_encoding: string }>`show server_encoding`.execute(db);
  const encoding = rows[0]?.server_encoding;
  if (encoding !== "UTF8") throw new Error(`its encoding is ${encoding}; create it with ENCODING 'UTF8'`);
}
