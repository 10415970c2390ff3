import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { isAlive, listed, outcomesOf, ownCluster } from "../support/fixtures.js";
import { until } from "../support/real-cluster.js";

const NOTE_RUN = 'echo "$ALLOT_TASK_ID" >> "$T/runs"';
const postgresOf = (cluster) => Number(cluster.lines("data/postgres/postmaster.pid")[0]);

async function expectEachRanOnce(cluster, jobId, count) {
  expect(Object.values(outcomesOf(await cluster.finished(jobId)))).toEqual(Array(count).fill(["SUCCEEDED"]));
  expect(cluster.lines("runs").sort()).toEqual(
    listed(count)
      .map(({ id }) => id)
      .sort(),
  );
}

test("kill -9 of the scheduler amid 200 tasks: each runs once, and a client waits through it", async () => {
  const cluster = await ownCluster().start({ slots: 4 });
  await cluster.startWorker({ slots: 4 });
  const script = `${NOTE_RUN}; echo "$ALLOT_TASK_ID"; [ "$(wc -l < "$T/runs")" -lt 150 ] || ${until("back")}`;
  const id = await cluster.submit({ tasks: listed(200, { script }) });
  const following = cluster.spawn(["logs", id, "-f"]);
  await following.line(/t0/);
  await expect.poll(() => cluster.lines("runs").length, { interval: 5 }).toBeGreaterThan(80);
  await cluster.restart("SIGKILL");
  cluster.write("back");

  await expectEachRanOnce(cluster, id, 200);
  const lines = (await following.ended).stdout.trim().split("\n");
  expect([lines.length, new Set(lines).size]).toEqual([200, 200]);
});

test("long-outage: tasks outlast an outage of twice the worker timeout, on attempt 1", async () => {
  const cluster = await ownCluster().start({ slots: 20, isEmbedded: true, config: { workerTimeout: "4s" } });
  const id = await cluster.submit({ tasks: listed(20, { script: `${NOTE_RUN}; sleep 5; ${until("back")}` }) });
  await expect.poll(() => cluster.lines("runs")).toHaveLength(20);
  const postgres = postgresOf(cluster);
  await cluster.scheduler.stop("SIGKILL");
  await expect.poll(() => isAlive(postgres)).toBe(false);
  await sleep(8_000);
  await cluster.startScheduler();
  cluster.write("back");
  await expectEachRanOnce(cluster, id, 20);
});

test("lost-worker: a frozen worker's tasks run elsewhere, and what it reports later changes nothing", async () => {
  const cluster = await ownCluster().start({ config: { workerTimeout: "4s" } });
  const frozen = await cluster.startWorker({ slots: 5, name: "frozen", env: { HOLD: "1" } });
  const script = `${NOTE_RUN}; [ -z "$HOLD" ] || { ${until("thaw")}; echo late; exit 1; }`;
  const id = await cluster.submit({ tasks: listed(50, { script }) });
  await expect.poll(() => cluster.lines("runs")).toHaveLength(5);
  frozen.child.kill("SIGSTOP");
  await cluster.startWorker({ slots: 5 });
  const status = await cluster.finished(id);
  const again = Object.values(outcomesOf(status)).filter((outcomes) => outcomes.length > 1);
  expect(status.job.state).toBe("JOB_STATE_SUCCEEDED");
  expect(again).toEqual(Array(5).fill([expect.stringMatching(/WORKER_LOST|NOT_ACKNOWLEDGED/), "SUCCEEDED"]));

  cluster.write("thaw");
  frozen.child.kill("SIGCONT");
  const listedFirst = async () => (await cluster.json("workers")).workers[0];
  await expect.poll(listedFirst).toMatchObject({ name: "frozen", runningSlots: 0 });
  expect(await cluster.status(id)).toEqual(status);
  expect(await cluster.ok("logs", id)).toBe("");
});

test("the embedded PostgreSQL is started again if it dies, and running tasks go on", async () => {
  const cluster = await ownCluster().start({ slots: 2, isEmbedded: true });
  const id = await cluster.submit({ tasks: listed(4, { script: `${NOTE_RUN}; ${until("back")}` }) });
  await expect.poll(() => cluster.lines("runs")).toHaveLength(2);
  process.kill(postgresOf(cluster), "SIGQUIT");
  await cluster.scheduler.line(/embedded PostgreSQL is down/);
  cluster.write("back");
  await expectEachRanOnce(cluster, id, 4);
});

test("the duration history survives a restart, and an ended job goes after the retention period", async () => {
  const cluster = await ownCluster().start({ slots: 1 });
  const first = await cluster.submit({ tasks: [{ id: "quick", script: "echo hi" }] });
  await cluster.ok("wait", first);
  await cluster.restart();
  const second = await cluster.submit({ tasks: ["quick", "unknown"].map((id) => ({ id, script: NOTE_RUN })) });
  await cluster.ok("wait", second);
  expect(cluster.lines("runs")).toEqual(["unknown", "quick"]);
  expect(await cluster.ok("logs", first)).toBe("hi\n");

  const live = await cluster.submit({ tasks: listed(1, { argv: ["sleep", "600"] }) });
  await cluster.ok("admin", "apply", cluster.write("retention.yaml", "retention: 1s"));
  await expect.poll(() => cluster.json("jobs")).toMatchObject({ jobs: [{ id: live }] });
  expect((await cluster.allot("logs", first)).stderr).toContain("past the retention period");
});
