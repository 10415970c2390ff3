// The other half of LeaseKeeper. It is sent the lease to renew, or nothing to stop.

import { setTimeout as sleep } from "node:timers/promises";
import { parentPort, workerData } from "node:worker_threads";
import type pg from "pg";
import { formatDuration, minutes, seconds } from "../base/time.js";
import { ALIVE, type KeeperData, type Kept, RENEWED, RENEWED_BY_WALL, steadyNow } from "./lease-keeper.js";
import { LEASE_LOST, LEASE_MS, RENEW_EVERY_MS } from "./lease-terms.js";
import { poolOf, Route } from "./pool.js";

const ANSWER_MS = seconds(5);
/** A main thread that is busy for this long is stuck, and a standby should have its chance. */
const STUCK_MS = minutes(1);
/** It does not wait for the disk, or a slow one would cost the lead. A renewal that is lost only ends the lease sooner. */
const RENEW = `update lease set expires_at = clock_timestamp() + interval '${LEASE_MS} ms' where epoch = $1
  returning set_config('synchronous_commit', 'off', true)`;

const { options, clocks }: KeeperData = workerData;
let current: Kept | undefined;

async function keep(kept: Kept): Promise<void> {
  const pool = poolOf(new Route([kept.target]), {
    ...options,
    connectionTimeoutMillis: ANSWER_MS,
    query_timeout: ANSWER_MS,
  });
  let client: pg.PoolClient | undefined;
  try {
    for (client = await pool.connect(); kept === current; await sleep(RENEW_EVERY_MS)) await renew(client, kept.epoch);
  } catch (cause) {
    const { message } = cause as Error;
    const error = new Error(message === LEASE_LOST ? message : `cannot renew the lease: ${message}`);
    parentPort?.postMessage({ epoch: kept.epoch, error });
  }
  client?.release(true);
}

async function renew(client: pg.PoolClient, epoch: string): Promise<void> {
  const [sentAt, sentByWall] = [steadyNow(), BigInt(Date.now())];
  if ((await client.query(RENEW, [epoch])).rowCount === 0) throw new Error(LEASE_LOST);
  Atomics.store(clocks, RENEWED, sentAt);
  Atomics.store(clocks, RENEWED_BY_WALL, sentByWall);
  if (sentAt - Atomics.load(clocks, ALIVE) > STUCK_MS) throw new Error(`it was stuck for ${formatDuration(STUCK_MS)}`);
}

parentPort?.on("message", (kept: Kept | undefined) => {
  current = kept;
  if (kept) void keep(kept);
});
parentPort?.postMessage({ epoch: "" });
