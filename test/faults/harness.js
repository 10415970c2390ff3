import { dirname } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { query } from "../support/postgres.js";
import { Haproxy, Nginx } from "../support/proxies.js";
import { RedundantCluster } from "../support/redundant-cluster.js";
import { randomFrom } from "../support/seeded.js";
import { check } from "./checker.js";
import { FAULTS, PROXY_FAULTS, pointLink } from "./faults.js";
import { Load } from "./load.js";

/** A real cluster on loopback under load, and faults in an order that follows from the seed. */
export class FaultRun {
  cluster = new RedundantCluster();
  workers = [];
  harmed = new Set();
  workerTimeoutMs = 10_000;
  named = 0;

  /** Without an S3 store, logs and files go to a folder that the schedulers share. */
  constructor({ seed, program, s3, hasProxies }) {
    Object.assign(this, { program, s3, hasProxies, random: randomFrom(seed), loadRandom: randomFrom(seed + 1) });
  }

  /** Each kind comes once in each round. */
  plan(count, kinds = Object.keys({ ...FAULTS, ...(this.hasProxies && PROXY_FAULTS) })) {
    const round = () =>
      kinds
        .map((kind) => [this.random(), kind])
        .sort(([a], [b]) => a - b)
        .map(([, kind]) => kind);
    return Array.from({ length: Math.ceil(count / kinds.length) }, round)
      .flat()
      .slice(0, count);
  }

  async run(plan, { onFault = () => {}, patienceMs = 90_000 } = {}) {
    const { cluster } = this;
    const settings = { maxLosses: 1_000, rebalance: { threshold: 20, minDuration: "1s" } };
    let load;
    try {
      const storage = this.s3?.storage() ?? { kind: "folder", path: cluster.path("disk/storage") };
      pointLink(cluster.path("disk"), dirname(cluster.write("real disk/label")));
      cluster.schedulerEnv = this.s3?.env;
      await cluster.start({
        program: this.program,
        isPooled: this.hasProxies,
        config: { settings, storage, workerTimeout: `${this.workerTimeoutMs}ms` },
      });
      const behind = cluster.nodes.map(({ proxy, http }) => ({ listen: proxy.address, http }));
      this.balancers = this.hasProxies
        ? [await new Haproxy(cluster).start(behind), await new Nginx(cluster).start(behind)]
        : [];
      this.ways = [cluster.address, ...this.balancers.map(({ address }) => address)];
      if (this.hasProxies) cluster.reachAt(this.ways[1]);
      await Promise.all([1, 2, 3].map(() => this.replaceWorker()));
      load = new Load(cluster, this.loadRandom);
      for (const [index, kind] of plan.entries()) {
        await sleep(1_200 * this.random());
        onFault(kind, index);
        await (FAULTS[kind] ?? PROXY_FAULTS[kind])(this);
        // Mostly the cluster gets to recover. Otherwise the next fault finds it doing so.
        if (this.random() < 0.8) await cluster.leader();
      }
      await load.finish(patienceMs);
      // A job whose submit was never answered may be stored all the same, and must end too.
      const isBusy = async () =>
        (await query(cluster.postgres.url, "select from jobs where ended_at is null")).length > 0;
      for (const deadline = Date.now() + patienceMs; Date.now() < deadline && (await isBusy()); ) await sleep(200);
      await load.checkBytes();
      const found = await check({
        url: cluster.postgres.url,
        told: load.told,
        runs: new Set(cluster.lines("runs")),
        harmed: this.harmed,
      });
      return { ...found, faults: [...found.faults, ...load.errors], lostReplies: cluster.database.lostReplies };
    } finally {
      if (load) load.isOver = true;
      await cluster.stop();
    }
  }

  harmWorker() {
    const worker = this.workers[Math.floor(this.random() * this.workers.length)];
    this.harmed.add(worker.name);
    return worker;
  }

  async replaceWorker(old) {
    const name = `w${++this.named}`;
    const flags = ["--slots", "3", "--name", name, "--grace", "1s", "--work-dir", this.cluster.path("work")];
    flags.push("--server", this.ways[this.named % this.ways.length]);
    this.workers = [
      ...this.workers.filter((it) => it !== old),
      { name, process: this.cluster.spawn(["worker", ...flags]) },
    ];
  }
}
