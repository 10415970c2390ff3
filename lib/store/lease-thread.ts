// The other half of LeaseKeeper. It is sent the epoch to renew, or "" for none.

import { parentPort, workerData } from "node:worker_threads";
import { formatDuration, minutes, seconds } from "../base/time.js";
import { ALIVE, type KeeperData, RENEWED, RENEWED_BY_WALL, steadyNow } from "./lease-keeper.js";
import { LEASE_LOST, LEASE_MS } from "./lease-terms.js";
import { poolOf } from "./pool.js";

const RENEW_EVERY_MS = 500;
const ANSWER_MS = seconds(5);
/** A main thread that is busy for this long is stuck, and a standby should have its chance. */
const STUCK_MS = minutes(1);
const RENEW = `update lease set expires_at = clock_timestamp() + interval '${LEASE_MS} ms' where epoch = $1`;

const { connection, clocks }: KeeperData = workerData;
const pool = poolOf({ ...connection, max: 1, connectionTimeoutMillis: ANSWER_MS, query_timeout: ANSWER_MS });
let current = "";

async function renew(epoch: string): Promise<void> {
  const [sentAt, sentByWall] = [steadyNow(), BigInt(Date.now())];
  if (epoch !== current) return;
  try {
    if ((await pool.query(RENEW, [epoch])).rowCount === 0) throw new Error(LEASE_LOST);
    Atomics.store(clocks, RENEWED, sentAt);
    Atomics.store(clocks, RENEWED_BY_WALL, sentByWall);
    if (sentAt - Atomics.load(clocks, ALIVE) > STUCK_MS)
      throw new Error(`it was stuck for ${formatDuration(STUCK_MS)}`);
    setTimeout(renew, RENEW_EVERY_MS, epoch);
  } catch (cause) {
    const { message } = cause as Error;
    parentPort?.postMessage({
      epoch,
      error: new Error(message === LEASE_LOST ? message : `cannot renew the lease: ${message}`),
    });
  }
}

parentPort?.on("message", (epoch: string) => {
  current = epoch;
  if (epoch) void renew(epoch);
});
