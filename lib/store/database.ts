import { randomUUID } from "node:crypto";
import { Socket } from "node:net";
import { Kysely, PostgresDialect } from "kysely";
import type pg from "pg";
import { within } from "../base/async.js";
import { messageOf, quote } from "../base/text.js";
import { seconds } from "../base/time.js";
import { type Target, targetsOf, unheededIn } from "./database-url.js";
import { startEmbeddedServer } from "./embedded/server.js";
import { LeaseKeeper } from "./lease-keeper.js";
import { migrate, requireKnownSchema } from "./migrate.js";
import { isDirect, OWN_SETTINGS, poolOf, Route } from "./pool.js";
import { PreparedQueries } from "./prepared.js";
import type { Database, Tables } from "./schema.js";

export type StoreLocation = { dataDir: string } | { databaseUrl: string };

export interface Store {
  /** For the lease and the commits, which must never queue behind readers. */
  writer: Database;
  reader: Database;
  /** For the bytes of logs and files, which readers must not queue behind. */
  bulk: Database;
  /** Its queries may take as long as they need. */
  migrator: Database;
  /** On the connections of the writer. */
  commits: PreparedQueries;
  /** This process, as the lease names it. */
  holder: string;
  keeper: LeaseKeeper;
  /** No other scheduler can be using it. */
  isPrivate: boolean;
  /** Fails every query that is under way. One on a connection that has gone silent would wait for many minutes. */
  dropConnections(): void;
  /** From now on, a query that takes longer fails, and its connection is closed. */
  limitQueries(ms: number): void;
  close(): Promise<void>;
}

/** One connection can go silent while that of the lease is well, and nothing else would end the wait. */
const QUERY_MS = seconds(30);

/** An empty database gets its tables. Those of an earlier version are left to whoever takes the lease. */
export async function openStore(location: StoreLocation, warn: (message: string) => void): Promise<Store> {
  const store = await connectStore(location, warn);
  await explainingFailure(store, async () => {
    if (!(await requireKnownSchema(store.writer))) await migrate(store.migrator, { onlyIfEmpty: true });
  });
  store.limitQueries(QUERY_MS);
  return store;
}

/** It touches nothing in the database. */
export async function connectStore(location: StoreLocation, warn: (message: string) => void): Promise<Store> {
  if ("databaseUrl" in location) return storeOn(readUrl(location.databaseUrl, warn), { warn });
  const embedded = await startEmbeddedServer(location.dataDir, warn);
  return storeOn([embedded.connection], { warn, stopServer: embedded.stop });
}

function readUrl(url: string, warn: (message: string) => void): Target[] {
  for (const name of unheededIn(url)) warn(`the parameter ${quote(name)} in the database's URL has no effect`);
  try {
    return targetsOf(url);
  } catch (error) {
    throw new Error(`cannot open the database: ${messageOf(error)}`);
  }
}

export async function storeOn(
  targets: readonly Target[],
  { warn, stopServer }: { warn(message: string): void; stopServer?(): Promise<void> },
): Promise<Store> {
  const [holder, route] = [`allot ${randomUUID()}`, new Route(targets)];
  const connection = { fallback_application_name: holder, keepAlive: true, keepAliveInitialDelayMillis: seconds(10) };
  const sockets = new Set<Socket>();
  const stream = (): Socket => {
    const socket: Socket = new Socket().once("close", () => sockets.delete(socket));
    sockets.add(socket);
    return socket;
  };
  // A host that does not answer must leave time for the next.
  const pooled = { ...connection, stream, connectionTimeoutMillis: seconds(targets.length > 1 ? 4 : 10) };
  const pools = [
    poolOf(route, { ...pooled, max: 2, min: 2 }),
    poolOf(route, { ...pooled, max: 8 }),
    poolOf(route, { ...pooled, max: 4 }),
  ] as const;
  const [writer, reader, bulk] = [databaseOn(pools[0]), databaseOn(pools[1]), databaseOn(pools[2])];
  const migrator = databaseOn(poolOf(route, { ...pooled, max: 1, idleTimeoutMillis: 1 }));
  const limitQueries = (ms: number): void => {
    for (const pool of pools) limitLoans(pool, ms);
  };
  const keeper = new LeaseKeeper(route, connection);
  const dropConnections = (): void => {
    for (const socket of sockets) socket.destroy();
  };
  const close = async (): Promise<void> => {
    await within(
      seconds(2),
      Promise.all([keeper.close(), ...[writer, reader, bulk, migrator].map((db) => db.destroy())]),
    );
    dropConnections();
    await stopServer?.();
  };
  const store = {
    writer,
    reader,
    bulk,
    migrator,
    commits: new PreparedQueries(pools[0]),
    holder,
    keeper,
    isPrivate: stopServer !== undefined,
    dropConnections,
    limitQueries,
    close,
  };
  await explainingFailure(store, () => checkServer(pools[0], warn));
  return store;
}

async function explainingFailure(store: Store, step: () => Promise<void>): Promise<void> {
  try {
    await step();
  } catch (error) {
    await store.close();
    throw new Error(`cannot open the database: ${messageOf(error)}`);
  }
}

function databaseOn(pool: pg.Pool): Database {
  return new Kysely<Tables>({ dialect: new PostgresDialect({ pool }) });
}

/** pg's own `query_timeout` would hand the silent connection to the next query. */
function limitLoans(pool: pg.Pool, ms: number): void {
  const timers = new WeakMap<pg.PoolClient, NodeJS.Timeout>();
  pool.on("acquire", (client) => timers.set(client, setTimeout(() => client.end(), ms).unref()));
  pool.on("release", (_, client) => clearTimeout(timers.get(client)));
}

async function checkServer(pool: pg.Pool, warn: (message: string) => void): Promise<void> {
  const client = await pool.connect();
  try {
    const ask =
      "select current_setting('server_encoding') as encoding, current_schema() as schema, current_setting('search_path') as path";
    const [{ encoding, schema, path }] = (await client.query(ask)).rows;
    // In another encoding, one job with the wrong character would fail the commit of everything batched with it.
    if (encoding !== "UTF8") throw new Error(`its encoding is ${encoding}; create it with ENCODING 'UTF8'`);
    if (!schema) throw new Error(`no schema of its search path (${path}) exists; make one with CREATE SCHEMA`);
    const first: string = path.split(",")[0].trim().replaceAll('"', "");
    if (first !== "$user" && first.toLowerCase() !== schema.toLowerCase())
      warn(`the first schema of the search path, ${quote(first)}, does not exist, so Allot uses ${quote(schema)}`);
    if (isDirect(client)) return;
    const { rows } = await client.query(
      "select key, value from json_each_text($1) where current_setting(key, true) <> value",
      [OWN_SETTINGS],
    );
    for (const { key, value } of rows)
      warn(`behind a pooler, Allot cannot set ${key} for itself; run ALTER ROLE CURRENT_USER SET ${key} = '${value}'`);
  } finally {
    client.release();
  }
}
