// Finding the leader by one name, or from a standby.

import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { amidTasks, redundantCluster, restartEach } from "../support/busy-cluster.js";
import { ROOT } from "../support/processes.js";

/** The schedulers share a port, each on a loopback address of its own, and a file says what the name stands for. */
async function underOneName() {
  const cluster = await redundantCluster();
  const port = cluster.nodes[0].listen.split(":")[1];
  for (const [index, node] of cluster.nodes.entries())
    Object.assign(node, { listen: `127.0.0.${2 + index}:${port}`, advertise: "127.0.0.1:9" });
  await restartEach(cluster, cluster.nodes);
  cluster.reachAt(cluster.nodes.map(({ listen }) => listen).join());
  const publish = () =>
    cluster.write(
      "farm.hosts",
      cluster.nodes.map(({ listen }) => listen.split(":")[0]),
    );
  const env = {
    ALLOT_SERVER: `farm.test:${port}`,
    TEST_HOSTS: publish(),
    no_proxy: "farm.test",
    no_grpc_proxy: "farm.test",
  };
  await cluster.startWorker({ slots: 3, env: { ...env, NODE_OPTIONS: `--import ${ROOT}test/support/test-name.js` } });
  return { cluster, port, publish };
}

test("a worker follows the lead between two schedulers under one name, and to their new addresses", async () => {
  const { cluster, port, publish } = await underOneName();
  const isBack = () => expect.poll(async () => (await cluster.client.admin.workers()).length).toBe(1);
  await amidTasks(cluster, 3, async () => {
    const leader = await cluster.leader();
    leader.process.child.kill("SIGSTOP");
    await cluster.leader([cluster.other(leader)]);
    leader.process.child.kill("SIGCONT");
    await isBack();
    const first = cluster.nodes.map(({ listen }) => listen);
    for (const [index, node] of cluster.nodes.entries()) node.listen = `127.0.0.${4 + index}:${port}`;
    await Promise.all(cluster.nodes.map((node) => node.process.stop()));
    await sleep(1_000);
    publish();
    for (const node of cluster.nodes) await cluster.startNode(node);
    cluster.reachAt(cluster.nodes.map(({ listen }) => listen).join());
    await isBack();
    // For the watcher, which knows only the first addresses.
    for (const [index, node] of cluster.nodes.entries()) node.listen = first[index];
    publish();
    await restartEach(cluster, cluster.nodes);
    cluster.reachAt(first.join());
  });
});

test("a standby names the leader, and a client that knows only the standby goes there", async () => {
  const cluster = await redundantCluster();
  const leader = await cluster.leader();
  const standby = cluster.other(leader);
  await expect
    .poll(async () => (await fetch(`http://${standby.http}/readyz`)).text())
    .toContain(`at ${leader.proxy.address}`);
  cluster.reachAt(standby.listen);
  await cluster.startWorker();
  await amidTasks(cluster, 1, () => restartEach(cluster, [leader], "SIGKILL"));
});

test("a leader keeps its lease through a stall of the database, and through a pause of its own", async () => {
  const cluster = await redundantCluster();
  const leader = await cluster.leader();
  const epoch = () => cluster.sql("select epoch from lease");
  const before = await epoch();
  for (const [signal, ms] of [
    [(name) => cluster.postgres.signalAll(name), 3_000],
    [(name) => leader.process.child.kill(name), 500],
  ]) {
    signal("SIGSTOP");
    await sleep(ms);
    signal("SIGCONT");
    await sleep(1_000);
  }
  expect(await epoch()).toEqual(before);
});
