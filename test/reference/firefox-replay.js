import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { sum } from "../../dist/lib/base/collections.js";
import { sharesOf } from "../../dist/lib/policy/shares.js";
import { AdminService } from "../../dist/lib/wire/gen/allot/v1/admin_service_pb.js";
import { JobService } from "../../dist/lib/wire/gen/allot/v1/job_service_pb.js";
import { RealCluster } from "../support/real-cluster.js";

const TASKS = 3_000;
const SPEED = 500;
const WORKERS = [25, 25, 25, 25];
const SLOTS = sum(WORKERS, Number);
const FIRST = { "build-linux": 50, "test-windows": 40, "build-mobile": 10 };
const SECOND = { "build-linux": 20, "test-windows": 70, "build-mobile": 10 };
/** The percents are changed once this many scrapes have found the two large classes backlogged. */
const SCRAPES_BEFORE_CHANGE = 25;
const BACKLOG = 50;
const TOLERANCE_SLOTS = 2;

/** Replays the start of the trace as `sleep` commands, and checks the scraped shares before and after a change. */
export async function replayFirefoxTrace(path) {
  const cluster = new RealCluster();
  try {
    const requestors = Object.keys(FIRST).map((name) => ({ pattern: `^${name}$`, className: name }));
    await cluster.start({ config: { settings: { percents: FIRST, requestors } } });
    await Promise.all(WORKERS.map((slots) => cluster.startWorker({ slots })));

    const startedAt = performance.now();
    const clock = () => performance.now() - startedAt;
    const [scrapes] = await Promise.all([steer(cluster, clock), submitOnTime(cluster, readTrace(path), clock)]);
    const seconds = (clock() / 1_000).toFixed(1);
    const { jobs } = await cluster.json("jobs", "--all");
    assert.equal(jobs.filter((job) => job.state === "JOB_STATE_SUCCEEDED").length, TASKS);
    console.log(`All ${TASKS} tasks succeeded in ${seconds} s.`);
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

/** Scrapes until every job has ended, and changes the percents on the way. Returns the scrapes with a backlog. */
async function steer(cluster, clock) {
  const scrapes = [];
  for (let ended = 0; ended < TASKS; await sleep(200)) {
    assert.ok(clock() < 300_000, `only ${ended} jobs ended in five minutes`);
    const metrics = await cluster.metrics();
    const classes = Object.keys(FIRST).map((name) => {
      const read = (metric) => metrics[`allot_class_${metric}{pool="default",class="${name}"}`];
      const percent = Math.round(100 * read("target_ratio"));
      return { name, percent, running: read("running_slots"), waiting: read("waiting_tasks") };
    });
    const isBacklogged = classes.slice(0, 2).every(({ waiting }) => waiting >= BACKLOG);
    if (isBacklogged && scrapes.push(classes) === SCRAPES_BEFORE_CHANGE) {
      await cluster.connection.call(AdminService.method.updateSettings, { settings: { percents: SECOND } });
    }
    ended = sum(["succeeded", "failed", "killed"], (state) => metrics[`allot_jobs_ended_total{state="${state}"}`] ?? 0);
  }
  return scrapes;
}

/**
 * A class's fair amount is its percent, plus its part of what the small class leaves. Nothing is preempted, so it is
 * reached only as tasks end: hence the median.
 */
function checkShares(scrapes, percents) {
  const inForce = scrapes.filter((classes) => classes.every(({ name, percent }) => percents[name] === percent));
  assert.ok(inForce.length >= 5, `only ${inForce.length} scrapes found the classes competing`);

  const median = (read) =>
    Number(
      inForce
        .map(read)
        .sort((a, b) => a - b)
        [inForce.length >> 1].toFixed(1),
    );
  const rows = Object.entries(percents).map(([name, percent], index) => {
    const fairOf = (classes) => sharesOf(SLOTS, classes)[index].fair;
    const heldOf = (classes) => classes[index].running;
    const error = median((classes) => Math.abs(heldOf(classes) - fairOf(classes)));
    return { name, percent, fair: median(fairOf), held: median(heldOf), error, scrapes: inForce.length };
  });
  console.table(rows);
  assert.deepEqual(
    rows.filter(({ error }) => error > TOLERANCE_SLOTS),
    [],
  );
}
