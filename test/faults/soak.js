// Steady load with a short retention. Memory and the database must level off: npm run test:soak -- [MINUTES]

import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { startHandlerWorker } from "allot-scheduler";
import { query } from "../support/postgres.js";
import { RedundantCluster } from "../support/redundant-cluster.js";

const minutes = Number(process.argv[2] ?? 10);
const cluster = new RedundantCluster();
try {
  await (await cluster.start({ config: { settings: { retention: "20s" } } })).startWorker({ slots: 2 });
  cluster.http = (await cluster.leader()).http;
  const handlers = startHandlerWorker({ server: cluster.address, slots: 20, handlers: { echo: (input) => input } });
  const endAt = Date.now() + 60_000 * minutes;
  let jobs = 0;
  const keepSubmitting = async () => {
    while (Date.now() < endAt) {
      const id = `${jobs++}`;
      const tasks = [
        { id: "many", handler: "echo", input: id, array: { count: 20 } },
        { id: "talk", script: "seq 2000", needs: ["many"], cacheKey: id },
      ];
      const job = await cluster.client.submit({ requestor: `land-${id}`, tasks });
      await Promise.all([jobs % 10 === 0 && job.kill(), cluster.finished(job.id), sleep(200)]);
    }
  };
  const load = Promise.all([keepSubmitting(), keepSubmitting()]);

  const samples = [];
  while (Date.now() < endAt) {
    await sleep(5_000);
    const text = await (await fetch(`http://${cluster.http}/metrics`)).text();
    const megabytes = (name) => Number(new RegExp(`^${name} (\\S+)`, "m").exec(text)[1]) / 2 ** 20;
    const [stored] = await query(
      cluster.postgres.url,
      `select (select sum(coalesce(json_array_length(pack), 1))::int from attempts) as attempts, sum(pg_total_relation_size(relid))::float / 2 ^ 20 as tables from pg_stat_user_tables`,
    );
    samples.push({
      heap: megabytes("nodejs_heap_size_used_bytes"),
      resident: megabytes("process_resident_memory_bytes"),
      ...stored,
    });
  }
  await load;
  await handlers.abort();

  // The heap's low points are what is left after a collection.
  const fifths = [0, 1, 2, 3, 4].map((fifth) => {
    const own = samples.slice((fifth * samples.length) / 5, ((fifth + 1) * samples.length) / 5);
    const of = (pick, field) => Math.round(pick(...own.map((sample) => sample[field])));
    return {
      "heap MiB": of(Math.min, "heap"),
      "resident MiB": of(Math.max, "resident"),
      attempts: of(Math.max, "attempts"),
      "tables MiB": of(Math.max, "tables"),
    };
  });
  console.log(`${jobs} jobs of 21 tasks`);
  console.table(fifths);
  for (const field of Object.keys(fifths[0]))
    assert.ok(fifths[4][field] <= 1.25 * fifths[2][field] + 2, `${field} is still growing`);
} finally {
  await cluster.stop();
}
