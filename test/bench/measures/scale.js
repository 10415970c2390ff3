// The whole service, under much more than its usual load.
import assert from "node:assert/strict";
import { LargeCluster } from "../large-cluster.js";
import { elapsed, medians } from "../timing.js";

async function withCluster(use) {
  const cluster = new LargeCluster();
  try {
    return await use(await cluster.start({ isEmbedded: true }));
  } finally {
    await cluster.stop();
  }
}

export function recovery({ report }) {
  return withCluster(async (cluster) => {
    const worker = await cluster.startWorker({ slots: 8 });
    await (await cluster.submitListed(100, { argv: ["true"] })).wait();
    await worker.stop();
    await cluster.fill(1_000, 1_000);
    const timeWith = async (from, to) => {
      await copyEndedJob(cluster, from, to);
      const { ms } = await medians(async () => ({ ms: await cluster.recoveryMs() }));
      assert.equal((await cluster.metrics()).allot_unfinished_tasks, 1_000_000);
      return ms / 1_000;
    };
    const [short, long] = [await timeWith(2, 1_000), await timeWith(1_001, 10_000)];
    report("Recovery, a million waiting and 100,000 ended", short, "s", { under: 10 });
    report("Recovery, a million waiting and a million ended", long, "s", { peers: { "100,000 ended": short } });
  });
}

/** Running so many would take minutes. */
function copyEndedJob(cluster, from, to) {
  const copy = (table, key) => `insert into ${table} select copy.* from ${table} original,
    generate_series(${from}, ${to}) n,
    jsonb_populate_record(original, jsonb_build_object('${key}', lpad(n::text, 26, '0'), 'idempotency_key', null)) copy
    where original.${key} = (select max(id) from jobs where ended_at is not null)`;
  return cluster.sql(`${copy("attempts", "job_id")}; ${copy("jobs", "id")}; analyze`);
}

export async function growth({ report }) {
  const [usual, tenfold] = [await costsAt(1), await costsAt(10)];
  for (const [what, value] of Object.entries(tenfold)) {
    report(what, value, what.startsWith("Heap") ? "MiB" : "ms", { peers: { "a tenth of it": usual[what] } });
  }
}

function costsAt(times) {
  return withCluster(async (cluster) => {
    await cluster.fill(1_000 * times, 1);
    const large = await medians(async () => {
      let job;
      const before = await cluster.heapMiB();
      return {
        "Submit a job of 100,000 tasks": await elapsed(async () => {
          job = await cluster.submitListed(10_000 * times);
        }),
        "Heap for it": (await cluster.heapMiB()) - before,
        "Its status": await elapsed(() => cluster.status(job.id)),
        "Kill it": await elapsed(() => job.kill()),
        "Its status, once it has ended": await elapsed(() => cluster.status(job.id)),
        "List, of 10,000 jobs": await elapsed(() => cluster.client.jobs().next()),
        "List, with a filter that none passes": await elapsed(() => cluster.client.jobs({ name: "none" }).next()),
      };
    });
    await cluster.submitListed(10_000 * times);
    return { ...large, "Recover both": await cluster.recoveryMs(), "Heap after that": await cluster.heapMiB() };
  });
}
