import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { sum } from "../../dist/lib/policy/divide.js";
import { sharesOf } from "../../dist/lib/policy/shares.js";
import { JobService } from "../../dist/lib/wire/gen/allot/v1/job_service_pb.js";
import { RealCluster } from "../support/real-cluster.js";

const TASKS = 3_000;
const SPEED = 500;
const WORKERS = [25, 25, 25, 25];
const SLOTS = sum(WORKERS, Number);
const FIRST = { "build-linux": 50, "test-windows": 40, "build-mobile": 10 };
const SECOND = { "build-linux": 20, "test-windows": 70, "build-mobile": 10 };
const CHANGE_AT_MS = 14_000;
/** Nothing is preempted, so a new share is reached as tasks end. */
const SETTLE_MS = 4_000;
const TOLERANCE_POINTS = 5;

/** Replays the start of the trace as `sleep` commands, and checks the scraped shares before and after a change. */
export async function replayFirefoxTrace(path) {
  const cluster = new RealCluster();
  try {
    const requestors = Object.keys(FIRST).map((name) => ({ pattern: `^${name}$`, className: name }));
    await cluster.start({ config: { settings: { percents: FIRST, requestors } } });
    await Promise.all(WORKERS.map((slots) => cluster.startWorker({ slots })));

    const startedAt = performance.now();
    const clock = () => performance.now() - startedAt;
    const [scrapes] = await Promise.all([
      scrapeUntilDone(cluster, clock),
      submitOnTime(cluster, readTrace(path), clock),
      sleep(CHANGE_AT_MS).then(() => cluster.ok("admin", "apply", cluster.write("new.json", { percents: SECOND }))),
    ]);
    const { jobs } = await cluster.json("jobs", "--all");
    assert.equal(jobs.filter((job) => job.state === "JOB_STATE_SUCCEEDED").length, TASKS);
    console.log(`All ${TASKS} tasks succeeded in ${(scrapes.at(-1).at / 1_000).toFixed(1)} s.`);
    for (const percents of [FIRST, SECOND]) checkShares(scrapes, percents);
  } finally {
    await cluster.stop();
  }
}

function readTrace(path) {
  const rows = readFileSync(path, "utf8").split("\n");
  return rows.slice(1, TASKS + 1).map((row) => {
    const [submitSeconds, durationSeconds, requestor] = row.trim().split(",");
    return { atMs: (1_000 * submitSeconds) / SPEED, seconds: (durationSeconds / SPEED).toFixed(3), requestor };
  });
}

async function submitOnTime({ connection }, trace, clock) {
  const submit = async ({ atMs, seconds, requestor }) => {
    await sleep(atMs - clock());
    const tasks = [{ id: requestor, argv: ["sleep", seconds] }];
    await connection.call(JobService.method.submitJob, { job: { requestor, tasks } });
  };
  await Promise.all(trace.map(submit));
}

async function scrapeUntilDone(cluster, clock) {
  const scrapes = [];
  for (let ended = 0; ended < TASKS; await sleep(200)) {
    assert.ok(clock() < 300_000, `only ${ended} jobs ended in five minutes`);
    const metrics = await cluster.metrics();
    const classes = Object.keys(FIRST).map((name) => {
      const read = (metric) => metrics[`allot_class_${metric}{class="${name}"}`];
      const percent = Math.round(100 * read("target_ratio"));
      return { name, percent, running: read("running_slots"), waiting: read("waiting_tasks") };
    });
    scrapes.push({ at: clock(), classes });
    ended = sum(["succeeded", "failed", "killed"], (state) => metrics[`allot_jobs_ended_total{state="${state}"}`] ?? 0);
  }
  return scrapes;
}

/** While both large classes wait, each class should hold its percent, plus its part of what the small one leaves. */
function checkShares(scrapes, percents) {
  const contested = scrapes.filter(({ classes }) => {
    const isInForce = classes.every(({ name, percent }) => percents[name] === percent);
    return isInForce && classes.slice(0, 2).every(({ waiting }) => waiting > 0);
  });
  const settled = contested.filter(({ at }) => at >= contested[0].at + SETTLE_MS);
  assert.ok(settled.length >= 5, `only ${settled.length} scrapes found the classes competing`);

  const mean = (read) => Number((sum(settled, ({ classes }) => read(classes)) / settled.length).toFixed(1));
  const rows = Object.entries(percents).map(([name, percent], index) => {
    const [fair, held] = [mean((all) => sharesOf(SLOTS, all)[index].fair), mean((all) => all[index].running)];
    return { name, percent, fair, held, scrapes: settled.length };
  });
  console.table(rows);
  assert.deepEqual(
    rows.filter(({ fair, held }) => Math.abs(fair - held) > TOLERANCE_POINTS),
    [],
  );
}
