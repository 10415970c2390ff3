import { readFileSync } from "node:fs";
import { gunzipSync, gzipSync } from "node:zlib";
import { expect, onTestFinished, test } from "vitest";
import { outcomesOf, ownCluster } from "../support/fixtures.js";
import { Postgres } from "../support/postgres.js";
import { ROOT } from "../support/processes.js";
import { until } from "../support/real-cluster.js";

test("a running embedded store is backed up and moved to an external one, where its worker carries on", async () => {
  const [cluster, postgres] = [await ownCluster().start({ slots: 1, isEmbedded: true }), await new Postgres().create()];
  onTestFinished(() => postgres.stop());
  cluster.write("input", Buffer.alloc(3 << 20, "ab\0"));
  const tasks = [
    { id: "early", script: "echo early" },
    { id: "amid", needs: ["early"], script: `echo >> "$T/runs"; ${until("go")}; echo amid` },
    { id: "late", needs: ["amid"], inputs: ["input"], script: 'cmp input "$T/input" && echo late' },
  ];
  const id = await cluster.submit({ tasks });
  await expect.poll(() => cluster.lines("runs")).toHaveLength(1);
  const backUp = (file) => cluster.allot("backup", file, "--data-dir", "data");
  expect([(await backUp("saved.gz")).code, (await backUp("saved.gz")).code]).toEqual([0, 0]);
  expect((await backUp("input")).stderr).toContain("input: exists and is not a backup");
  await cluster.scheduler.stop();

  const text = gunzipSync(readFileSync(cluster.path("saved.gz"))).toString();
  cluster.write("short.gz", gzipSync(text.slice(0, text.lastIndexOf("{"))));
  cluster.write("torn.gz", readFileSync(cluster.path("saved.gz")).subarray(0, -200));
  const restore = (file) => cluster.allot("restore", file, "--database-url", postgres.url);
  expect((await restore("short.gz")).stderr).toContain("it is cut short");
  expect((await restore("torn.gz")).stderr).toContain("it is damaged");
  expect((await restore("saved.gz")).code).toBe(0);
  expect((await restore("saved.gz")).stderr).toContain("restore into a new one");

  cluster.serverArgs.splice(-2, 2, "--database-url", postgres.url);
  await cluster.startScheduler();
  cluster.write("go");
  expect(Object.values(outcomesOf(await cluster.finished(id)))).toEqual(Array(3).fill(["SUCCEEDED"]));
  expect(await cluster.ok("logs", id)).toMatch(/early\n.*amid\n.*late\n/);
  expect(cluster.lines("runs")).toHaveLength(1);
});

/** The file was written by test/fixtures/make-store.js, and is never written again: later versions must open it. */
test("the store of format 0001 opens whole, and its live jobs run to their ends", async () => {
  const cluster = ownCluster();
  const flags = await cluster.newStore();
  await cluster.ok("restore", `${ROOT}test/fixtures/store-0001.gz`, ...flags);
  await cluster.start({ flags, slots: 4, config: { workerTimeout: "4s" } });
  const jobs = {};
  for await (const job of cluster.client.jobs()) jobs[job.name] = job.id;
  const outcomes = async (name) => outcomesOf(await cluster.finished(jobs[name]));

  expect(await outcomes("amid")).toEqual({
    make: ["FAILED", "SUCCEEDED"],
    "hold[0]": ["WORKER_LOST", "SUCCEEDED"],
    "hold[1]": ["WORKER_LOST", "SUCCEEDED"],
    use: ["SUCCEEDED"],
  });
  expect(await cluster.ok("logs", jobs.amid, "use")).toBe('made\n{"make":7}');
  expect(await outcomes("after")).toEqual({ next: ["SUCCEEDED"] });
  expect(await cluster.ok("logs", jobs.ended)).toBe("héllo\n");
  expect(await cluster.client.admin.settings()).toMatchObject({
    percents: { land: 70, diff: 30 },
    limits: { seat: 2 },
  });
  expect(await cluster.client.schedules.list()).toMatchObject([{ name: "yearly", paused: true }]);
  expect((await cluster.json("repo", "list")).repos).toMatchObject([{ name: "app", skipRules: [{ name: "slow" }] }]);
});
