// Each fault does its harm, mends what an operator or a supervisor would, and returns.

import { renameSync, symlinkSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";

/** In one step, so that the path is never missing. */
export function pointLink(link, target) {
  symlinkSync(target, `${link}.next`);
  renameSync(`${link}.next`, link);
}

async function pause(send, ms) {
  send("SIGSTOP");
  await sleep(ms);
  send("SIGCONT");
}

const restartLeader =
  (signal) =>
  async ({ cluster }) => {
    const leader = await cluster.leader();
    await leader.process.stop(signal);
    await cluster.startNode(leader);
  };

export const FAULTS = {
  "kill the leader": restartLeader("SIGKILL"),
  "stop the leader": restartLeader("SIGTERM"),

  async "kill both schedulers"({ cluster }) {
    await Promise.all(cluster.nodes.map((node) => node.process.stop("SIGKILL")));
    await Promise.all(cluster.nodes.map((node) => cluster.startNode(node)));
  },

  async "pause the leader"({ cluster, random }) {
    const { child } = (await cluster.leader()).process;
    await pause((signal) => child.kill(signal), 3_500 + 2_000 * random());
  },

  async "kill a worker"(run) {
    const worker = run.harmWorker();
    await worker.process.stop("SIGKILL");
    await run.replaceWorker(worker);
  },

  /** One time in four, for longer than its timeout. */
  async "pause a worker"(run) {
    const worker = run.harmWorker();
    await pause(
      (signal) => worker.process.child.kill(signal),
      run.random() < 0.25 ? run.workerTimeoutMs + 1_000 : 1_000,
    );
    await sleep(500);
    // A fresh name, so that a later loss cannot hide behind this one.
    void worker.process.stop("SIGTERM");
    await run.replaceWorker(worker);
  },

  async "crash PostgreSQL"({ cluster }) {
    await cluster.postgres.crash();
    await cluster.postgres.start();
  },

  "pause PostgreSQL": ({ cluster, random }) =>
    pause((signal) => cluster.postgres.signalAll(signal), 500 + 6_000 * random()),
  "cut the database's connections": ({ cluster }) => cluster.database.cut(),

  async "silence the database's connections"({ cluster }) {
    cluster.database.swallow();
    await sleep(3_000);
  },

  "lose the reply to a commit": ({ cluster }) => Object.assign(cluster.database, { losesReplyTo: '"submitted_by":' }),

  /** S3 is cut off some way into a transfer. A folder gives way to a file, between the parts of one. */
  async "break the storage"({ cluster, s3, random }) {
    const [disk, ms] = [cluster.path("disk"), 1_000 + 3_000 * random()];
    if (s3) {
      s3.proxy.bytesLeft = 3_000_000 * random();
      await sleep(ms);
      s3.proxy.bytesLeft = Number.POSITIVE_INFINITY;
    } else {
      pointLink(disk, cluster.write("not a folder"));
      await sleep(ms);
      pointLink(disk, cluster.path("real disk"));
    }
  },

  "cut the schedulers' connections"({ cluster }) {
    for (const { proxy } of cluster.nodes) proxy.cut();
  },
};

export const PROXY_FAULTS = {
  "kill HAProxy": ({ balancers }) => balancers[0].restart(),
  "kill nginx": ({ balancers }) => balancers[1].restart(),
  "kill PgBouncer": ({ cluster }) => cluster.pooler.restart(),

  "pause a proxy"({ cluster, balancers, random }) {
    const { child } = [...balancers, cluster.pooler][Math.floor(3 * random())].process;
    return pause((signal) => child.kill(signal), 500 + 2_500 * random());
  },
};
