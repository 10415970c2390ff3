import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { hours, seconds } from "../../dist/lib/base/time.js";
import { UNKNOWN_DURATION_MS } from "../../dist/lib/core/queue/duration-history.js";
import { runningWork, sizePools } from "../../dist/lib/policy/hosts.js";

const total = (tasks) => tasks.reduce((ms, task) => ms + seconds(task.expectedSeconds), 0);

function workOf(busyHosts) {
  const tasks = busyHosts.map(({ expectedSeconds, elapsedSeconds }) => ({
    expectedMs: expectedSeconds === null ? UNKNOWN_DURATION_MS : seconds(expectedSeconds),
    elapsedMs: seconds(elapsedSeconds),
    tasksPerHost: 1,
  }));
  return runningWork(tasks, hours(1));
}

function supply({ name = "d", provider, poolSize = 1e9, freeHosts = 0, busy = 0, ...fields }) {
  const hosts = freeHosts + busy;
  const room = provider === "static" ? 0 : Math.max(0, poolSize - hosts);
  const defaults = {
    allocator: "duration",
    targetMs: hours(1),
    bootMs: 0,
    startingMs: [],
    shortOfMinimum: 0,
    runningMs: 0,
  };
  return { name, hosts, freeHosts, room, ...defaults, ...fields };
}

function queue(tasks, workMs, names = ["d"]) {
  return { tasks, workMs, members: 1, waitedMs: 0, pools: names.map((name) => ({ name, tasksPerHost: 1 })) };
}

const size = (pool, tasks, workMs) => sizePools([supply(pool)], [queue(tasks, workMs)]).get("d");

/** Each gives what was found, and what is expected. */
const GROUPS = {
  deficit: (it) => [
    size({ ...it, allocator: "deficit", busy: it.busyHosts }, it.queueLength, 0).newHosts,
    it.expectedNewHosts,
  ],
  duration({ distros: [it], expectedNewHosts }) {
    const pool = { ...it, busy: it.busyHosts.length, runningMs: workOf(it.busyHosts) };
    return [size(pool, it.queue.length, total(it.queue)).newHosts, expectedNewHosts.d];
  },
  durationNeed(it) {
    const pool = { busy: it.existingHosts, targetMs: seconds(it.targetSeconds), runningMs: seconds(it.runningSeconds) };
    return [size(pool, 1, seconds(it.queuedSeconds)).hostsForWork, it.expectedNewHosts];
  },
  runningWork: (it) => [workOf(it.busyHosts) / 1_000, it.expectedSeconds],
  /** What an earlier distro has counted is, here, work that another pool has the hosts for. */
  queuedWork({ alreadyCounted, queue: tasks, expectedSeconds }) {
    const [shared, own] = [true, false].map((is) => tasks.filter(({ id }) => alreadyCounted.includes(id) === is));
    const queues = [queue(shared.length, total(shared), ["earlier", "d"]), queue(own.length, total(own))];
    const sizing = sizePools([supply({ name: "earlier", busy: 100 }), supply({})], queues).get("d");
    return [sizing.queuedSeconds + sizing.sharedSeconds, expectedSeconds];
  },
};

export function checkHosts(path) {
  const groups = JSON.parse(readFileSync(path, "utf8"));
  const rows = Object.entries(GROUPS).map(([group, check]) => {
    for (const it of groups[group].cases) assert.equal(...check(it), JSON.stringify(it));
    return { group, cases: groups[group].cases.length };
  });
  console.table(rows);
}
