import { expect, onTestFinished } from "vitest";
import { outcomesOf } from "./fixtures.js";
import { RedundantCluster } from "./redundant-cluster.js";

export async function redundantCluster(options) {
  const cluster = new RedundantCluster();
  onTestFinished(() => cluster.stop());
  return cluster.start(options);
}

let jobs = 0;

/** So many tasks run, on workers that are there, while it happens. Each must run once, and a watcher must see them end. */
export async function amidTasks(cluster, count, trouble) {
  const name = `busy${++jobs}`;
  // They wait on a pipe, which costs nothing.
  await cluster.launch(["mkfifo", cluster.path(`${name}.go`)]).ended;
  const script = `exec 3<>"$T/${name}.go"; echo $ALLOT_INDEX >> "$T/${name}"; read -r line <&3`;
  const file = cluster.write(`${name}.json`, { requestor: "land", tasks: [{ id: "t", array: { count }, script }] });
  const id = (await cluster.launch([...cluster.program, "submit", file]).ended).stdout.trim();
  await expect.poll(() => cluster.lines(name)).toHaveLength(count);
  const watcher = cluster.launch([...cluster.program, "wait", id]);
  await trouble();
  cluster.write(`${name}.go`, "\n".repeat(count));
  expect((await watcher.ended).code, watcher.stderr).toBe(0);
  expect(Object.values(outcomesOf(await cluster.status(id)))).toEqual(Array(count).fill(["SUCCEEDED"]));
  expect(cluster.lines(name)).toHaveLength(count);
}

export async function restartEach(cluster, nodes, signal = "SIGTERM") {
  for (const node of nodes) {
    await node.process.stop(signal);
    await cluster.startNode(node);
    await cluster.leader();
  }
}
