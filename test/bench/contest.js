import assert from "node:assert/strict";
import { fork } from "node:child_process";
import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import pg from "pg";
import { newDatabase, query } from "../support/postgres.js";
import { RealCluster } from "../support/real-cluster.js";

const MODULES = { Allot: "./allot.js", "Graphile Worker": "./peers/graphile.js", "pg-boss": "./peers/pg-boss.js" };

/**
 * Runs a load of `count` tasks on one contender, in a new database and with its worker in another process.
 * The time runs from the first submit until the database holds nothing unfinished.
 */
export async function contest(postgres, name, { count, inFlight, isVacuumed, ...options }, load) {
  const url = await newDatabase(postgres.url);
  const cluster = name === "Allot" ? await new RealCluster().start({ flags: ["--database-url", url] }) : undefined;
  const [contender, address] = [await import(MODULES[name]), cluster?.address ?? url];
  const queue = await contender.connect(address, options);
  const worker = fork(new URL("worker.js", import.meta.url), [MODULES[name], address, inFlight, count]);
  const watcher = new pg.Client(url);
  const stopVacuuming = isVacuumed ? keepVacuuming(url) : undefined;
  try {
    await Promise.all([once(worker, "message"), watcher.connect()]);
    await watcher.query("checkpoint");
    const startedAt = performance.now();
    const [[{ ranOnce, delaysMs }]] = await Promise.all([once(worker, "message"), load(queue)]);
    while ((await watcher.query(contender.UNFINISHED)).rowCount > 0) await sleep(2);
    const seconds = (performance.now() - startedAt) / 1_000;

    assert.equal(ranOnce, count, `${name} did not run every task once`);
    if (cluster) await requireSuccesses(url, count);
    return { perSecond: count / seconds, delaysMs };
  } finally {
    await stopVacuuming?.();
    worker.disconnect();
    await Promise.all([once(worker, "exit"), watcher.end(), queue.close()]);
    await cluster?.stop();
    await query(postgres.url, `drop database ${url.split("/").at(-1)} with (force)`);
  }
}

/** A run is over before autovacuum comes, and a queue that has no statistics can get plans that halve its rate. */
function keepVacuuming(url) {
  let last = Promise.resolve();
  const timer = setInterval(() => {
    last = last.then(() => query(url, "vacuum analyze"));
  }, 2_000);
  return () => {
    clearInterval(timer);
    return last;
  };
}

async function requireSuccesses(url, count) {
  const inRow = "coalesce(json_array_length(pack), 1)";
  const stored = await query(url, `select outcome, sum(${inRow})::int as count from attempts group by outcome`);
  assert.deepEqual(stored, [{ outcome: "Succeeded", count }]);
}
