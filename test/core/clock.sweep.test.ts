import fc from "fast-check";
import { expect, test } from "vitest";
import { days, hours, minutes, seconds } from "../../lib/base/time.js";
import { addSchedule } from "../../lib/core/jobs/schedules.js";
import { excuseStall } from "../../lib/core/workers/deadlines.js";
import { jobOf } from "../../lib/model/job/definition.js";
import { cluster, task, tasks } from "../support/farm.js";
import { forAll } from "../support/seeded.js";

const START = Date.UTC(2030, 0, 1);

function stall(farm, ms) {
  farm.now += ms;
  farm.nextTick += ms;
  excuseStall(farm.state, ms, farm.now);
}

test("with a stall every 12 seconds, a dead worker is lost after its timeout and the stalls", () => {
  const farm = cluster({ slots: 1 });
  farm
    .submit("land", [task("a")])
    .tick()
    .worker("w1")
    .vanish();
  const { workerTimeoutMs } = farm.state.timeouts;
  for (let round = 0; round < 10; round++) stall(farm.advance(seconds(11)), seconds(1));
  const [{ outcome, endedAt }] = farm.attempts();
  const stalls = Math.floor(workerTimeoutMs / seconds(11));
  expect([outcome, endedAt]).toEqual(["WorkerLost", workerTimeoutMs + seconds(stalls) + 2 * farm.tickMs]);
});

test("a stall longer than the timeout loses no worker", () => {
  const farm = cluster({ slots: 1 });
  farm
    .submit("land", [task("a")])
    .tick()
    .worker("w1")
    .vanish();
  stall(farm, hours(1));
  expect(farm.advance(seconds(5)).job().counts.running).toBe(1);
});

/** A farm in which every sort of wait and deadline is under way at some time. */
function busyFarm() {
  const farm = cluster({
    now: START,
    tickMs: seconds(1),
    isChecked: false,
    workers: [4, 2, { slots: 1, lifetime: { limitMs: minutes(3), leftMs: minutes(3) } }, 1],
    percents: { land: 50, diff: 50 },
    limits: { a: 1, b: 1 },
    rebalance: { threshold: 5, after: seconds(40) },
    starvationThresholdMs: seconds(20),
    hosts: { cloud: { maxHosts: 2, bootTimeMs: seconds(20), idleTimeoutMs: seconds(30) } },
  });
  farm.worker("w4").failsSetup = () => true;
  farm.submit("land", tasks(12, { ms: seconds(70) })).tick();
  farm.submit("diff", [
    task("retried", { ms: seconds(3), fails: 2, retries: 2, retryDelayMs: seconds(25) }),
    task("impatient", { labels: { os: "none" }, queueTimeoutMs: seconds(90) }),
    task("wide", { ms: seconds(10), slots: 4 }),
    task("a", { ms: seconds(7), limits: { a: 1 }, array: { count: 9 } }),
    task("b", { ms: seconds(11), limits: { b: 1 }, array: { count: 9 } }),
    task("both", { ms: seconds(5), limits: { a: 1, b: 1 } }),
    task("hosted", { ms: seconds(15), pools: ["cloud"] }),
  ]);
  farm.advance(seconds(5)).worker("w2").vanish();
  return farm;
}

/** What happened, with times as if the clock had never been set. */
function course(atMs, byMs) {
  const farm = busyFarm().advance(atMs);
  const before = farm.attempts().length;
  farm.stepClock(byMs).finish().advance(minutes(2));
  const attempts = farm.attempts().map(({ taskId, worker, outcome, endedAt, queueMs, runMs }, index) => {
    return [taskId, worker, outcome, endedAt - (index < before ? 0 : byMs), queueMs, runMs];
  });
  return {
    attempts,
    slotSeconds: farm.classes().all.map((it) => Math.round(it.slotSeconds)),
    hosts: farm.store.hosts.size,
  };
}

test("setting the clock, at any time and in either direction, changes nothing that happens", () => {
  forAll(fc.tuple(fc.nat(200), fc.constantFrom(-days(400), -minutes(1), minutes(1), days(400))), 25, ([at, byMs]) => {
    expect(course(seconds(at), byMs)).toEqual(course(seconds(at), 0));
  });
});

test("no time in memory is left behind when the clock is set", () => {
  // These say when something was, by the clock of that day, and nothing waits on them. A lastSetUpOn may have left.
  const ofRecord = /\.(submittedAt|standing\.time|lastSetUpOn\.\w+)$/;
  for (const at of [1, 30, 60, 120]) {
    const farm = busyFarm().advance(seconds(at)).stepClock(days(400));
    const { effects, ...state } = farm.state;
    const paths = new Map([[state, "state"]]);
    const stale = [];
    for (const [holder, path] of paths) {
      for (const [key, value] of holder instanceof Map || holder instanceof Set
        ? holder.entries()
        : Object.entries(holder)) {
        const at = `${path}.${typeof key === "string" ? key : "*"}`;
        if (typeof value === "number" && Math.abs(value - START) < days(1) && !ofRecord.test(at)) stale.push(at);
        if (value && typeof value === "object" && !paths.has(value)) paths.set(value, at);
      }
    }
    expect(stale).toEqual([]);
  }
});

test.each([
  ["while it leads", (farm) => farm.stepClock(-days(1)).restart()],
  ["while it is down", (farm) => farm.restart(-days(1))],
])("a retry is not put off by a clock that is set back %s", (_, setBack) => {
  const farm = cluster({ slots: 1, now: START });
  farm.submit("land", [task("a", { ms: 0, fails: 1, retries: 1, retryDelayMs: minutes(1) })]).tick();
  expect(setBack(farm).finish(seconds(90)).job().state).toBe("succeeded");
});

test.each([
  [hours(2), 1],
  [days(365), 3],
])("after the clock is set back by %d ms, an hourly schedule has run %d times two hours on", (byMs, runs) => {
  const farm = cluster({ slots: 1, now: START, tickMs: minutes(1) });
  const job = jobOf({ requestor: "land", tasks: [task("a", { ms: 1 })] });
  const definition = { name: "hourly", cron: "0 * * * *", timeZone: "UTC", overlap: "allow", catchUp: "skip", job };
  addSchedule(farm.state, definition, { addedBy: "test", replace: false }, farm.now);
  farm.advance(minutes(90)).stepClock(-byMs).advance(hours(2));
  expect(farm.started).toHaveLength(runs);
});
