// A large farm at work, through a failover.

import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import pMap from "p-map";
import { RedundantCluster } from "../../support/redundant-cluster.js";
import { CLASSES } from "../allot.js";
import { elapsed, range } from "../timing.js";

const WORKERS = Number(process.env.WORKERS ?? 10_000);
const SIZES = [1, 1, 2, 4];
const [SETTLING_SECONDS, SECONDS, SCRAPE_SECONDS] = [60, 90, 5];

export async function farm({ report }) {
  const cluster = new RedundantCluster();
  try {
    const storage = { kind: "folder", path: cluster.path("storage") };
    await cluster.start({ config: { storage, workerTimeout: "30s" } });
    const leader = await cluster.leader();
    const standby = cluster.other(leader);
    cluster.reachAt([leader.listen, standby.listen].join());
    const program = fileURLToPath(new URL("../light-workers.js", import.meta.url));
    // One process would run out of open files.
    const halves = [0, WORKERS / 2].map((first) => cluster.launch([process.execPath, program, first, WORKERS / 2]));
    const allConnected = (times) => Promise.all(halves.map((half) => half.line(new RegExp(`all connected ${times}`))));
    await allConnected(1);
    await pMap(range(WORKERS / 10), (job) => submit(cluster, job), { concurrency: 32 });

    cluster.http = leader.http;
    await sleep(1_000 * SETTLING_SECONDS);
    const before = await cluster.metrics();
    for (const second of range(SECONDS))
      await Promise.all([sleep(1_000), submit(cluster, second), second % SCRAPE_SECONDS === 0 && cluster.metrics()]);
    const after = await cluster.metrics();
    const rise = (series) => after[series] - before[series];
    const what = `${WORKERS.toLocaleString("en")} workers`;
    report(`${what}: tasks that end`, rise('allot_attempts_ended_total{outcome="Succeeded"}') / SECONDS, "/s");
    const [slots, idle] = ["slots", "idle_slots"].map((name) => after[`allot_${name}{pool="default"}`]);
    report(`${what}: slots in use`, 100 * (1 - idle / slots), "%");
    report(`${what}: lateness of the tick, p99 at most`, latenessMs(Object.keys(after), rise), "ms", { under: 50 });
    requireNoLoss(after);

    leader.process.child.kill("SIGKILL");
    const ms = await elapsed(() => allConnected(2));
    report(`${what}: all connected again after a kill -9 of the leader`, ms / 1_000, "s", { under: 15 });
    await sleep(30_000);
    cluster.http = standby.http;
    requireNoLoss(await cluster.metrics());
  } finally {
    await cluster.stop();
  }
}

/** A hundred listed tasks. Some jobs want a rack, and some tasks a host. */
function submit({ client }, job) {
  const slots = SIZES[job % SIZES.length];
  const tasks = range(100).map((index) => {
    const labels = index === 0 ? { host: `w${(4 * job + 3) % WORKERS}` } : job % 5 === 0 && { rack: `${job % 23}` };
    return {
      id: `t${index}`,
      argv: ["./test.sh"],
      slots,
      memory: `${slots * (1 + (job % 3))}GiB`,
      labels: labels || {},
    };
  });
  return client.submit({ requestor: `${CLASSES[job % 7]}-${job % 11}`, tasks });
}

function latenessMs(series, rise) {
  const enough = 0.99 * rise("allot_tick_lateness_seconds_count");
  const bucket = series.find((it) => it.startsWith("allot_tick_lateness_seconds_b") && rise(it) >= enough);
  return 1_000 * Number(bucket.split('"')[1]);
}

function requireNoLoss(metrics) {
  assert.equal(metrics['allot_workers{state="active"}'], WORKERS);
  for (const outcome of ["WorkerLost", "NotAcknowledged"])
    assert.equal(metrics[`allot_attempts_ended_total{outcome="${outcome}"}`], 0, outcome);
}
