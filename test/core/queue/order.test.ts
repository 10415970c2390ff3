import fc from "fast-check";
import { expect, test } from "vitest";
import { minutes, seconds } from "../../../lib/base/time.js";
import { StepQueue } from "../../../lib/core/common/step-queue.js";
import { DurationHistory, durationKeyOf } from "../../../lib/core/queue/duration-history.js";
import { BOUNDS } from "../../../lib/model/bounds.js";
import { ORDERINGS } from "../../../lib/policy/order.js";
import { cluster, task, tasks } from "../../support/farm.js";
import { forAll } from "../../support/seeded.js";

const startedIds = (farm) => farm.started.map(({ id }) => id);

test("higher priority goes first, then the oldest job", () => {
  const farm = cluster({ slots: 1 });
  for (const [id, priority] of Object.entries({ low: -1, old: 0, young: 0, high: 5 })) {
    farm.submit("land", [task(id, { ms: 1 })], { priority });
  }
  expect(startedIds(farm.finish())).toEqual(["high", "old", "young", "low"]);
});

test("requestors share a class evenly however many jobs each has, and so do a requestor's jobs", () => {
  const farm = cluster({ slots: 12 });
  const ids = ["land-a", "land-a", "land-a", "land-b"].map((requestor) => farm.submit(requestor, tasks(20)).jobId);
  farm.tick();
  expect(ids.map((id) => farm.job(id).counts.running)).toEqual([2, 2, 2, 6]);
});

test("within a job the longest goes first, and an unknown task counts as ten minutes", () => {
  const farm = cluster({ slots: 1, tickMs: seconds(10) });
  const known = [task("short", { ms: minutes(1) }), task("long", { ms: minutes(20) })];
  farm.submit("land", known).finish();
  farm.submit("land", [...known, task("new", { ms: 1 }), task("alias", { ms: 1, durationKey: "long" })]).finish();
  expect(startedIds(farm).slice(2)).toEqual(["long", "alias", "new", "short"]);
});

test("the duration history follows recent runs, and forgets the least recently run key", () => {
  const history = new DurationHistory();
  const job = { requestor: { name: "land" }, submission: { definition: {} } };
  const named = (id) => ({ job, definition: { id } });
  for (const ms of [100, 300]) history.observe(durationKeyOf(named("a")), ms);
  expect(history.knownMs(named("a"))).toBe(200);
  for (let run = 0; run < 100; run++) history.observe(durationKeyOf(named("a")), 1_000);
  expect(history.knownMs(named("a"))).toBeCloseTo(1_000, 0);

  for (let key = 0; key < BOUNDS.durationKeys; key++) history.observe(durationKeyOf(named(`${key}`)), 5);
  expect([history.knownMs(named("a")), history.knownMs(named("0"))]).toEqual([undefined, 5]);
});

test("a task prefers the worker that last ran its snapshot, then one that ran none", () => {
  const farm = cluster({ workers: [1, 1, 1] });
  for (const snapshotId of ["x", "y", "y", "x", "z"]) farm.submit("land", tasks(1, { ms: 1 }), { snapshotId }).finish();
  expect(farm.started.map(({ worker }) => worker)).toEqual(["w1", "w2", "w2", "w1", "w3"]);
});

test("a job's queue of steps stays in order, whatever comes and goes", () => {
  const moves = fc.array(fc.record({ from: fc.nat(199), count: fc.nat(100), isRead: fc.boolean() }), { maxLength: 30 });
  forAll(moves, 200, (list) => {
    const steps = Array.from({ length: 200 }, (_, first) => ({ first, priority: 0, pathMs: (first * 7) % 5 }));
    const [queue, held] = [new StepQueue(ORDERINGS.fair.steps), new Set()];
    for (const { from, count, isRead } of list) {
      for (const step of steps.slice(from, from + count)) {
        if (held.delete(step)) queue.delete(step);
        else queue.add(held.add(step) && step);
      }
      if (!isRead) continue;
      const sorted = [...held].sort(ORDERINGS.fair.steps);
      expect([queue.size, queue.first(), queue.last(), ...queue]).toEqual([
        held.size,
        sorted[0],
        sorted.at(-1),
        ...sorted,
      ]);
    }
  });
});
