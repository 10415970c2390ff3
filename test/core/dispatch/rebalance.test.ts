import { expect, test } from "vitest";
import { hours, minutes, seconds } from "../../../lib/base/time.js";
import { statusOf } from "../../../lib/core/views/cluster.js";
import { offlineWorker } from "../../../lib/core/workers/admin.js";
import { cluster, tasks } from "../../support/farm.js";

const rebalance = { threshold: 10, after: minutes(4) };

/** Diff has borrowed all ten slots. */
function lentOut(options = {}) {
  return cluster({ slots: 10, percents: { land: 70, diff: 30 }, rebalance, ...options })
    .submit("diff-bot", tasks(50))
    .tick();
}

test("a loan is called back once the spread has lasted, and not before", () => {
  const farm = lentOut().advance(minutes(10)).submit("land-bot", tasks(50));
  expect(farm.advance(minutes(3.9)).running()).toEqual({ diff: 10 });
  expect(statusOf(farm.state).pools[0]).toMatchObject({ spread: 140, rebalanceAt: farm.now + seconds(6.25) });
  expect(farm.advance(minutes(0.2)).running()).toEqual({ land: 7, diff: 3 });
  expect(farm.advance(minutes(20)).outcomes()).toEqual(Array(7).fill("RebalanceRequested"));
});

test("the worked example of the manual", () => {
  const farm = cluster({ slots: 10, percents: { land: 50, diff: 30, sandbox: 20 }, rebalance });
  farm
    .submit("diff-bot", [...tasks(1, { id: "short", ms: minutes(1) }), ...tasks(99)])
    .submit("sandbox-bot", tasks(100));
  expect(farm.tick().running()).toEqual({ diff: 6, sandbox: 4 });
  const spread = () => statusOf(farm.state).pools[0].spread;
  farm.submit("land-bot", tasks(100)).advance(seconds(1));
  expect(spread()).toBe(80);
  expect([farm.advance(minutes(2)).running(), spread()]).toEqual([{ land: 1, diff: 5, sandbox: 4 }, 60]);
  expect(farm.advance(minutes(2.1)).running()).toEqual({ land: 5, diff: 3, sandbox: 2 });
});

test("a threshold of 0 never stops a task", () => {
  const farm = lentOut({ rebalance: { threshold: 0, after: 0 } }).submit("land-bot", tasks(50));
  expect(farm.advance(minutes(30)).running()).toEqual({ diff: 10 });
});

test("the timer restarts when the spread dips", () => {
  const farm = lentOut().submit("land-bot", tasks(50)).advance(minutes(3)).kill().tick();
  expect(farm.submit("land-bot", tasks(50)).advance(minutes(3)).running()).toEqual({ diff: 10 });
});

test("the newest tasks are stopped, keep their retries, and finish later", () => {
  const farm = cluster({ slots: 4, percents: { land: 50, diff: 50 }, rebalance });
  const old = farm.submit("diff-bot", tasks(2)).advance(minutes(1)).jobId;
  const young = farm.submit("diff-bot", tasks(2)).advance(minutes(1)).jobId;
  farm.submit("land-bot", tasks(2, { ms: minutes(1) })).finish();
  expect(farm.outcomes(old)).toEqual(["Succeeded", "Succeeded"]);
  expect(farm.outcomes(young)).toEqual(["RebalanceRequested", "RebalanceRequested", "Succeeded", "Succeeded"]);
});

test("room that is slow to clear is cleared once, and goes to the class it was made for", () => {
  const farm = lentOut({ rebalance: { threshold: 10, after: 0 } });
  farm.worker("w1").stopMs = seconds(10);
  expect(farm.submit("land-bot", tasks(2)).advance(seconds(5)).running()).toEqual({ diff: 10 });
  expect(farm.advance(minutes(1)).running()).toEqual({ land: 2, diff: 8 });
  expect(farm.outcomes()).toHaveLength(2);
});

test("a task is not stopped on a worker that would take no other", () => {
  const farm = lentOut({ workers: [5, 5] });
  offlineWorker(farm.state, "w2");
  farm.submit("land-bot", tasks(50)).advance(minutes(20));
  expect(farm.attempts().map((attempt) => attempt.worker)).toEqual(Array(5).fill("w1"));
});

test("two classes on one slot take turns, and neither is stopped", () => {
  const farm = cluster({ slots: 1, percents: { land: 50, diff: 50 }, rebalance: { threshold: 1, after: 0 } });
  for (const requestor of ["land", "diff"]) farm.submit(requestor, tasks(3, { ms: minutes(1) }));
  const classes = farm.finish().started.map(({ jobId }) => farm.job(jobId).className);
  expect(classes).toEqual(["diff", "land", "diff", "land", "diff", "land"]);
});

test("equal-jobs: equal jobs of one class run in two waves without preemption", () => {
  const farm = cluster({ slots: 12, tickMs: seconds(5), rebalance: { threshold: 1, after: 0 } });
  for (let job = 0; job < 24; job++) farm.submit("land-bot", tasks(1, { ms: minutes(10) }));
  expect(farm.finish().outcomes()).toEqual(Array(24).fill("Succeeded"));
  expect(farm.started.map(({ at }) => at)).toEqual([...Array(12).fill(0), ...Array(12).fill(minutes(10))]);
});

test("a class earns no credit while it has no demand", () => {
  const farm = cluster({ slots: 1, percents: { land: 50, diff: 50 }, tickMs: seconds(10) });
  farm.submit("diff", tasks(100, { ms: minutes(1) })).advance(hours(1) - 1);
  farm.submit("land", tasks(100, { ms: minutes(1) })).advance(minutes(10));
  expect(farm.started.filter(({ jobId }) => jobId === farm.jobId)).toHaveLength(5);
});

test("new rules move live jobs, running tasks included", () => {
  const farm = lentOut().set({ rules: [["bot", "land"]] });
  expect(farm.running()).toEqual({ land: 10 });
  expect(farm.store.jobs.get(farm.jobId).summary.className).toBe("land");
});

test("a paused class starts nothing, and its jobs say why", () => {
  const farm = cluster({ slots: 2, percents: { land: 0, diff: 1 } })
    .submit("land", tasks(1))
    .tick();
  expect(farm.job()).toMatchObject({ state: "waiting", cause: 'its class "land" is paused at 0%' });
  expect(farm.warnings).toEqual(['the job waits because its class "land" is paused at 0%']);
  expect(farm.set({ percents: { land: 1 } }).running()).toEqual({ land: 1 });
});

test("there is no spread while each class has all the workers that it could use", () => {
  const farm = cluster({
    percents: { big: 90, small: 10 },
    workers: [
      { name: "one", slots: 4 },
      { name: "two", slots: 4 },
    ],
  });
  farm.submit("big", tasks(9, { ms: minutes(5), worker: "one" }));
  farm.submit("small", tasks(9, { ms: minutes(5), worker: "two" })).advance(seconds(2));
  expect(statusOf(farm.state).pools[0]).toMatchObject({ idleSlots: 0, spread: 0 });
});

test("no rebalance is announced once it has found nothing that it may stop", () => {
  const farm = cluster({ slots: 4, percents: { a: 50, b: 50 }, rebalance: { threshold: 10, after: seconds(5) } });
  farm.submit("a", tasks(4, { ms: minutes(5), preemptible: false })).tick();
  farm.submit("b", tasks(4, { ms: minutes(5) })).tick();
  expect(statusOf(farm.state).pools[0].rebalanceAt).toBeGreaterThan(farm.now);
  expect(statusOf(farm.advance(seconds(20)).state).pools[0]).toMatchObject({ spread: 100, rebalanceAt: undefined });
});
