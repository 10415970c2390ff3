import { existsSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { logOf, outcomesOf, ownCluster, resultsOf } from "../support/fixtures.js";
import { sha256, storedIn, testHome } from "../support/homes.js";
import { ROOT } from "../support/processes.js";
import { until } from "../support/real-cluster.js";

const filesIn = (folder) =>
  readdirSync(folder, { recursive: true, withFileTypes: true }).flatMap((it) =>
    it.isFile() ? join(it.parentPath, it.name) : [],
  );

testHome("folder", async (settings) => {
  const cluster = await ownCluster().start({ slots: 4, config: { settings }, isEmbedded: true });
  const folder = cluster.path("data/storage");
  return {
    cluster,
    fail() {
      renameSync(folder, `${folder}.away`);
      writeFileSync(folder, "");
    },
    mend() {
      rmSync(folder);
      renameSync(`${folder}.away`, folder);
    },
    spoil(good, bad) {
      for (const path of filesIn(folder)) writeFileSync(path, readFileSync(path, "utf8").replace(good, bad));
    },
    count: () => filesIn(folder).length,
  };
});

testHome("postgres", async (settings) => {
  const cluster = await ownCluster().start({ slots: 4, config: { settings, storage: { kind: "postgres" } } });
  return {
    cluster,
    fail: () => cluster.sql("alter table file_chunks rename to away"),
    mend: () => cluster.sql("alter table away rename to file_chunks"),
    spoil: (good, bad) => cluster.sql(`update file_chunks set data = '${bad}' where data = '${good}'`),
    count: async () => (await cluster.sql("select from file_chunks")).length,
  };
});

test("what the first release stored is moved to the folder while the cluster runs, and a backup holds it", async () => {
  const cluster = ownCluster();
  const flags = await cluster.newStore(true);
  await cluster.ok("restore", `${ROOT}test/fixtures/store-0001.gz`, ...flags);
  await cluster.start({ flags, config: { workerTimeout: "2s" } });
  const jobs = {};
  for await (const job of cluster.client.jobs()) jobs[job.name] = job.id;
  const read = async (it) => [
    await it.ok("logs", jobs.ended),
    await it.ok("download", jobs.amid, "make", "--to", "got"),
  ];
  const [before, { postgres }] = [await read(cluster), await storedIn(cluster)];
  expect(Math.min(...postgres)).toBeGreaterThan(0);

  const moves = await Promise.all([1, 2].map(() => cluster.ok("admin", "storage", "move")));
  expect(moves.sort()).toEqual(["moved 0B\n", `moved ${postgres[0] + postgres[1]}B\n`]);
  expect([await storedIn(cluster), await read(cluster)]).toEqual([{ folder: postgres }, before]);
  expect(await cluster.sql("select from file_chunks union all select from output where data is not null")).toEqual([]);

  await cluster.ok("backup", "saved.gz", ...flags);
  const copy = ownCluster();
  const copyFlags = await copy.newStore(true);
  await copy.ok("restore", cluster.path("saved.gz"), ...copyFlags);
  await copy.start({ flags: copyFlags, slots: 4, config: { workerTimeout: "2s" } });
  expect(await read(copy)).toEqual(before);
  await copy.finished(jobs.amid);
  expect(await copy.ok("logs", jobs.amid, "use")).toBe('made\n{"make":7}');

  const whole = readFileSync(cluster.path("saved.gz"));
  const [part] = filesIn(cluster.path("data/storage"));
  const spoiled = readFileSync(part).map((byte) => byte ^ 1);
  for (const harm of [() => writeFileSync(part, spoiled), () => writeFileSync(part, ""), () => rmSync(part)]) {
    harm();
    expect(await cluster.allot("backup", "saved.gz", ...flags)).toMatchObject({
      code: 1,
      stdout: expect.stringContaining("saved.gz.incomplete"),
      stderr: expect.stringContaining("it lacks 1 part"),
    });
  }
  expect(readFileSync(cluster.path("saved.gz"))).toEqual(whole);
  const restored = await cluster.allot("restore", "saved.gz.incomplete", "--data-dir", "lacking");
  expect(restored.stderr).toContain("warning: the backup lacks 1 part");
});

test("a log beyond what a worker holds blocks its command while the scheduler is down, and then arrives whole", async () => {
  const config = { settings: { maxLogSize: "64MiB" } };
  const cluster = await ownCluster().start({ slots: 1, config, isEmbedded: true });
  const script = `echo first; ${until("go")}; seq 2000000; touch "$T/half"; seq 4000000; touch "$T/whole"`;
  const id = await cluster.submit({ tasks: [{ id: "a", script }] });
  const followed = logOf(cluster, id);
  await expect.poll(() => cluster.ok("logs", id)).toBe("first\n");
  await cluster.scheduler.stop("SIGKILL");
  cluster.write("go");
  await expect.poll(() => existsSync(cluster.path("half"))).toBe(true);
  await cluster.launch(["sleep", "1"]).ended;
  expect(existsSync(cluster.path("whole"))).toBe(false);

  await cluster.startScheduler();
  const expected = await cluster.launch(["sh", "-c", "echo first; seq 2000000; seq 4000000"]).ended;
  expect(sha256((await followed).stdout)).toBe(sha256(expected.stdout));
  expect(outcomesOf(await cluster.status(id))).toEqual({ a: ["SUCCEEDED"] });

  await cluster.client.admin.updateSettings({ maxLogSize: "64KiB" });
  const { stdout, stderr } = await logOf(cluster, await cluster.submit({ tasks: [{ id: "a", script: "seq 100000" }] }));
  expect([stdout.length <= 65_536, stdout.endsWith("\n100000\n"), stderr]).toEqual([
    true,
    true,
    expect.stringContaining("an attempt keeps 65536"),
  ]);
});

test("50,000 files go from a task to its dependent", { timeout: 240_000 }, async () => {
  const cluster = await ownCluster().start({ slots: 1, isEmbedded: true });
  const script = "for d in $(seq 500); do mkdir -p n/$d; for f in $(seq 100); do echo $d $f > n/$d/$f; done; done";
  const check = "cd needs/make; grep -r . n | tr /: '  ' | awk '$2 == $4 && $3 == $5' | wc -l > \"$ALLOT_RESULT\"";
  const tasks = [
    { id: "make", script, outputs: ["n"] },
    { id: "check", needs: ["make"], script: check },
  ];
  expect((await resultsOf(cluster, { tasks })).check.value).toBe(50_000);
});

test.for([
  [{ bucket: "b" }, "storage.kind: is required"],
  [{ kind: "s3" }, "storage.bucket: is required"],
  [{ kind: "s3", bucket: "s3://b" }, "storage.bucket: must be only the bucket's name"],
  [{ kind: "s3", bucket: "b", endpoint: "127.0.0.1:8333" }, "storage.endpoint: must be a URL"],
  [{ kind: "s3", bucket: "b", endpoint: "http://127.0.0.1:1" }, "S3 needs the variables AWS_ACCESS_KEY_ID"],
  [{ kind: "folder" }, "storage.path: is required"],
])("the storage %j is refused", async ([storage, cause]) => {
  const cluster = ownCluster();
  cluster.env.AWS_ACCESS_KEY_ID = undefined;
  const flags = [
    "--database-url",
    "postgres://127.0.0.1:1/none",
    "--config",
    cluster.write("config.json", { storage }),
  ];
  expect(await cluster.allot("server", ...flags)).toMatchObject({ code: 2, stderr: expect.stringContaining(cause) });
});
