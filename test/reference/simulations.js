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
  const recorded = mean(jobs.map((job) => job[2]));
  assert.ok(kth.meanWaitSeconds < recorded, `KTH's mean wait is ${kth.meanWaitSeconds} s`);

  console.table({ firefox, kth }, ["tasks", "skipped", "meanWaitSeconds", "p95WaitSeconds", "tookSeconds"]);
  console.log(
    `KTH's mean wait: ${recorded} s as recorded, ${mean(waitsInOrderOfArrival(jobs, 100))} s first come first served`,
  );
}
