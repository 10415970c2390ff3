import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { ALLOT, succeed } from "../support/processes.js";

async function simulate(path, slots) {
  const startedAt = performance.now();
  const report = JSON.parse(await succeed([...ALLOT, "simulate", path, "--slots", `${slots}`, "--json"]));
  return { ...report, tookSeconds: Math.round((performance.now() - startedAt) / 1_000) };
}

const rowsOf = (path, separator) =>
  readFileSync(path, "utf8")
    .split("\n")
    .filter((line) => /^\s*\d/.test(line))
    .map((line) => line.trim().split(separator).map(Number));
const mean = (values) => Math.round(values.reduce((total, value) => total + value, 0) / values.length);

/** No job passes another. */
function waitsInOrderOfArrival(jobs, processors) {
  const freeAt = new Array(processors).fill(0);
  let now = 0;
  return jobs.map(([, submit, , duration, size]) => {
    now = Math.max(now, submit, freeAt[size - 1]);
    freeAt.fill(now + duration, 0, size).sort((a, b) => a - b);
    return now - submit;
  });
}

/**
 * EASY backfilling: the oldest job has a reservation, by the running jobs' requested times. A later job may start if it
 * will have ended by then, or takes only processors that the reservation leaves over.
 */
function waitsUnderEasy(rows, processors) {
  const jobs = rows.map(([, submit, , run, size, , , , limit]) => ({ submit, run, size, limit: Math.max(run, limit) }));
  const waits = [];
  let [queue, running, free, arrived] = [[], [], processors, 0];
  while (waits.length < jobs.length) {
    const now = Math.min(
      jobs[arrived]?.submit ?? Number.POSITIVE_INFINITY,
      ...running.map((job) => job.start + job.run),
    );
    for (const job of running) if (job.start + job.run <= now) free += job.size;
    running = running.filter((job) => job.start + job.run > now);
    while (jobs[arrived]?.submit <= now) queue.push(jobs[arrived++]);
    const start = (job) => {
      running.push({ ...job, start: now });
      free -= job.size;
      waits.push(now - job.submit);
    };
    while (queue[0]?.size <= free) start(queue.shift());
    if (queue.length === 0) continue;

    let [reservedAt, spare] = [now, free - queue[0].size];
    for (const job of running.toSorted((a, b) => a.start + a.limit - (b.start + b.limit))) {
      if (spare >= 0 && job.start + job.limit > reservedAt) break;
      [reservedAt, spare] = [job.start + job.limit, spare + job.size];
    }
    queue = queue.filter((job) => {
      const endsInTime = now + job.limit <= reservedAt;
      if (job.size > free || !(endsInTime || job.size <= spare)) return true;
      if (!endsInTime) spare -= job.size;
      start(job);
      return false;
    });
  }
  return waits;
}

/** The totals are counted from the files again here, without the product's readers. */
export async function simulateTraces(firefoxPath, kthPath) {
  const firefox = await simulate(firefoxPath, 400);
  const tasks = rowsOf(firefoxPath, ",");
  assert.deepEqual([firefox.tasks, firefox.skipped], [tasks.length, 0]);
  assert.ok(Math.abs(firefox.slotSeconds - tasks.reduce((total, [, duration]) => total + duration, 0)) < 1);

  const kth = await simulate(kthPath, 100);
  const jobs = rowsOf(kthPath, /\s+/).filter((job) => job[4] > 0);
  assert.deepEqual([kth.tasks, kth.skipped], [jobs.length, 1]);
  assert.equal(
    kth.slotSeconds,
    jobs.reduce((total, job) => total + job[3] * job[4], 0),
  );
  const easy = mean(waitsUnderEasy(jobs, 100));
  assert.ok(
    Math.abs(kth.meanWaitSeconds / easy - 1) <= 0.05,
    `KTH's mean wait is ${kth.meanWaitSeconds} s, and EASY's ${easy} s`,
  );

  console.table({ firefox, kth }, ["tasks", "skipped", "meanWaitSeconds", "p95WaitSeconds", "tookSeconds"]);
  console.log(
    `KTH's mean wait: ${easy} s under EASY backfilling, ${mean(waitsInOrderOfArrival(jobs, 100))} s first come first served`,
  );
}
