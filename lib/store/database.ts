import { randomUUID } from "node:crypto";
import { Socket } from "node:net";
import { Kysely, PostgresDialect, sql } from "kysely";
import type pg from "pg";
import { within } from "../base/async.js";
import { messageOf } from "../base/text.js";
import { seconds } from "../base/time.js";
import { startEmbeddedServer } from "./embedded/server.js";
import { LeaseKeeper } from "./lease-keeper.js";
import { migrate } from "./migrations.js";
import { poolOf } from "./pool.js";
import { PreparedQueries } from "./prepared.js";
import type { Database, Tables } from "./schema.js";

export type StoreLocation = { dataDir: string } | { databaseUrl: string };

export interface Store {
  /** For the lease and the commits, which must never queue behind readers. */
  writer: Database;
  reader: Database;
  /** For the bytes of logs and files, which readers must not queue behind. */
  bulk: Database;
  /** On the connections of the writer. */
  commits: PreparedQueries;
  /** This process, as the lease and PostgreSQL's list of connections name it. */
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

/** With its tables up to date. */
export async function openStore(location: StoreLocation, warn: (message: string) => void): Promise<Store> {
  const store = await connectStore(location, warn);
  await explainingFailure(store, () => migrate(store.writer));
  store.limitQueries(QUERY_MS);
  return store;
}

/** It touches nothing in the database. */
export async function connectStore(location: StoreLocation, warn: (message: string) => void): Promise<Store> {
  if ("databaseUrl" in location) return storeOn({ connectionString: location.databaseUrl });
  const embedded = await startEmbeddedServer(location.dataDir, warn);
  return storeOn(embedded.connection, embedded.stop);
}

export async function storeOn(target: pg.ClientConfig, stopServer?: () => Promise<void>): Promise<Store> {
  const holder = `allot ${randomUUID()}`;
  const connection = { ...target, application_name: holder, keepAlive: true, keepAliveInitialDelayMillis: seconds(10) };
  const sockets = new Set<Socket>();
  const stream = (): Socket => {
    const socket: Socket = new Socket().once("close", () => sockets.delete(socket));
    sockets.add(socket);
    return socket;
  };
  const pooled = { ...connection, stream, connectionTimeoutMillis: seconds(10) };
  const pools = [
    poolOf({ ...pooled, max: 2, min: 2 }),
    poolOf({ ...pooled, max: 8 }),
    poolOf({ ...pooled, max: 4 }),
  ] as const;
  const [writer, reader, bulk] = [databaseOn(pools[0]), databaseOn(pools[1]), databaseOn(pools[2])];
  const limitQueries = (ms: number): void => {
    for (const pool of pools) limitLoans(pool, ms);
  };
  const keeper = new LeaseKeeper(connection);
  const dropConnections = (): void => {
    for (const socket of sockets) socket.destroy();
  };
  const close = async (): Promise<void> => {
    await within(seconds(2), Promise.all([keeper.close(), writer.destroy(), reader.destroy(), bulk.destroy()]));
    dropConnections();
    await stopServer?.();
  };
  const store = {
    writer,
    reader,
    bulk,
    commits: new PreparedQueries(pools[0]),
    holder,
    keeper,
    isPrivate: stopServer !== undefined,
    dropConnections,
    limitQueries,
    close,
  };
  await explainingFailure(store, () => requireUtf8(writer));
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

/** In another encoding, one job with the wrong character would fail the commit of everything batched with it. */
async function requireUtf8(db: Database): Promise<void> {
  const { rows } = await sql<{ server_encoding: string }>`show server_encoding`.execute(db);
  const encoding = rows[0]?.server_encoding;
  if (encoding !== "UTF8") throw new Error(`its encoding is ${encoding}; create it with ENCODING 'UTF8'`);
}
