// These build each release from the git history, and need the npm registry if its dependencies are not today's.
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { JobService } from "../../lib/wire/gen/allot/v1/job_service_pb.js";
import { outcomesOf } from "../support/fixtures.js";
import { ALLOT } from "../support/processes.js";
import { expectLiveJobsToEnd, expectPastToCount, makeBusy } from "./busy-farm.js";
import { MixedCluster } from "./mixed-cluster.js";
import { buildRelease, RELEASES } from "./releases.js";

/** The data directory is not a copy of the tests' template, which today's code made. */
function startMixed(programs) {
  const cluster = new MixedCluster();
  onTestFinished(() => cluster.stop());
  Object.assign(cluster.programs, programs);
  return cluster.start({ flags: ["--data-dir", cluster.path("data")] });
}

/** Without what moves with the clock, and the wording of why a task waits. */
function lasting({ job, tasks }) {
  return {
    job: { ...job, progress: undefined },
    tasks: tasks.map((task) => ({
      ...task,
      cause: /WAITING|BLOCKED/.test(task.state) ? undefined : task.cause,
      attempts: task.attempts.map((attempt) => (attempt.endedAt ? attempt : { ...attempt, runTime: undefined })),
    })),
  };
}

async function readJob(cluster, jobId) {
  const { streamLogs, streamResults } = JobService.method;
  const [chunks, results] = [[], []];
  for await (const response of cluster.connection.stream(streamLogs, () => ({ jobId })))
    chunks.push(...response.chunks);
  for await (const response of cluster.connection.stream(streamResults, () => ({ jobId })))
    results.push(...response.results);
  return { ...lasting(await cluster.status(jobId)), chunks, results };
}

/** All that a user can read of the store. */
async function readAll(cluster) {
  const jobs = [];
  for await (const { id } of cluster.client.jobs()) jobs.push(await readJob(cluster, id));
  const [schedules, settings, changes, { offlineWorkers }, history] = await Promise.all([
    cluster.json("schedule", "list"),
    cluster.json("admin", "settings"),
    cluster.json("admin", "changes"),
    cluster.json("admin", "status"),
    cluster.ok("admin", "history"),
  ]);
  const trace = history
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));
  return { jobs, schedules, settings, changes, offlineWorkers, trace };
}

async function expectWhole(cluster, ids, before) {
  await expect.poll(() => cluster.client.admin.workers()).toHaveLength(2);
  expect(await readAll(cluster)).toMatchObject(before);
  // What today's code has made of the store must outlast a crash too.
  await cluster.restart();
  Object.assign(cluster.programs, { worker: ALLOT, commands: ALLOT });
  await expectLiveJobsToEnd(cluster, ids);
  await expectPastToCount(cluster, ids);
}

describe.each(RELEASES)("release $version", { timeout: 300_000 }, (release) => {
  let dir: string;
  let released: string[];
  beforeAll(async () => {
    dir = mkdtempSync(join(tmpdir(), "allot-release-"));
    released = await buildRelease(release, dir);
  }, 600_000);
  afterAll(() => rmSync(dir, { recursive: true, force: true }));

  test("its data directory opens whole, and its workers carry the live jobs to their ends", async () => {
    const cluster = await startMixed({ server: released, worker: released, commands: released });
    const ids = await makeBusy(cluster);
    const before = await readAll(cluster);

    cluster.programs.server = ALLOT;
    await cluster.restart("SIGTERM");
    await expectWhole(cluster, ids, before);
  });

  test("its backup is restored whole, and its workers carry the live jobs to their ends", async () => {
    const cluster = await startMixed({ server: released, worker: released, commands: released });
    const ids = await makeBusy(cluster);
    const before = await readAll(cluster);
    await cluster.ok("backup", "saved.gz", "--data-dir", "data");
    await cluster.scheduler.stop();
    rmSync(cluster.path("data"), { recursive: true });

    expect(await cluster.launch([...ALLOT, "restore", "saved.gz", "--data-dir", "data"]).ended).toMatchObject({
      code: 0,
    });
    cluster.programs.server = ALLOT;
    await cluster.startScheduler();
    await expectWhole(cluster, ids, before);
  });

  test("its worker and its command line work with today's scheduler", async () => {
    const cluster = await startMixed({ worker: released, commands: released });
    const ids = await makeBusy(cluster);
    expect(await cluster.ok("explain", ids.newTag)).toMatch(/gpu: no worker/);
    expect(await cluster.ok("status", ids.failed)).toMatch(/bad .*failed/i);
    expect(await cluster.ok("jobs", "--name", "gang")).toContain(ids.gang);
    expect(await cluster.ok("workers")).toMatch(/spare .*offline/);
    await expectLiveJobsToEnd(cluster, ids);
    await expectPastToCount(cluster, ids);

    expect(await cluster.allot("run", "--", "sh", "-c", "echo hi; exit 4")).toMatchObject({ code: 4, stdout: "hi\n" });
    expect([(await cluster.allot("wait", ids.array)).code, (await cluster.allot("watch", ids.failed)).code]).toEqual([
      0, 1,
    ]);
    await cluster.ok("admin", "shutdown", "--all", "--now");
    await expect.poll(() => cluster.client.admin.workers()).toEqual([]);
  });

  test("its worker and its command line get copies in place of today's links", async () => {
    const cluster = await startMixed({ commands: released });
    await cluster.startWorker({ name: "new" });
    cluster.programs.worker = released;
    await cluster.startWorker({ name: "old" });
    const script = "mkdir -p o/d o/empty; for i in $(seq 300); do echo $i > o/d/$i; done; ln -s d o/l; ln -s gone o/m";
    const tasks = [
      { id: "make", worker: "new", script, outputs: ["o"] },
      { id: "use", worker: "old", needs: ["make"], script: "cat needs/make/o/l/7" },
    ];
    const id = await cluster.submit({ tasks });
    await cluster.finished(id);
    await cluster.ok("download", id);
    expect([await cluster.ok("logs", id, "use"), cluster.lines("make/o/l/300")]).toEqual(["7\n", ["300"]]);
  });

  test("its scheduler works with today's worker, which may be upgraded first", async () => {
    const cluster = await startMixed({ server: released, commands: released });
    await cluster.startWorker();
    cluster.write("input", "given");
    const script = `cp input out; echo said; echo '[{id: added, script: "true"}]' > "$ALLOT_TASKS"; echo 7 > "$ALLOT_RESULT"`;
    const tasks = [
      { id: "make", inputs: ["input"], outputs: ["out"], script },
      { id: "use", needs: ["make"], script: 'cat needs/make/out "$ALLOT_NEEDS" > "$T/used"' },
    ];
    const id = await cluster.submit({ name: "early", tasks });
    expect(outcomesOf(await cluster.finished(id))).toEqual({
      make: ["SUCCEEDED"],
      added: ["SUCCEEDED"],
      use: ["SUCCEEDED"],
    });
    expect(await cluster.ok("logs", id, "make")).toBe("said\n");
    expect(readFileSync(cluster.path("used"), "utf8")).toBe('given{"make":7}');
  });
});
