// How long the cluster is without a leader, with default settings and 10,000 tasks waiting: npm run bench:failover

import { setTimeout as sleep } from "node:timers/promises";
import { RedundantCluster } from "../support/redundant-cluster.js";
import { quantile } from "./timing.js";

const cluster = new RedundantCluster();
try {
  await (await cluster.start()).startWorker({ slots: 4 });
  const tasks = Array.from({ length: 100 }, (_, id) => ({ id: `t${id}`, argv: ["sleep", "600"] }));
  for (let job = 0; job < 100; job++) await cluster.submit({ tasks });
  const rows = {};
  for (const signal of ["SIGKILL", "SIGSTOP", "SIGTERM"]) {
    const times = { leader: [], worker: [] };
    for (let round = 0; round < 5; round++) {
      await sleep(1_500 + 130 * round);
      const [leader, startedAt] = [await cluster.leader(), performance.now()];
      leader.process.child.kill(signal);
      await cluster.leader([cluster.other(leader)]);
      times.leader.push((performance.now() - startedAt) / 1_000);
      while ((await cluster.client.admin.workers()).length === 0) await sleep(20);
      times.worker.push((performance.now() - startedAt) / 1_000);
      await leader.process.stop("SIGKILL");
      await cluster.startNode(leader);
    }
    rows[signal] = {
      "new leader, worst s": quantile(times.leader, 1),
      "client and worker back, worst s": quantile(times.worker, 1),
    };
  }
  console.table(rows);
} finally {
  await cluster.stop();
}
