import { expect, test } from "vitest";
import { hours, minutes, seconds } from "../../../lib/base/time.js";
import { statusOf } from "../../../lib/core/views/cluster.js";
import { cluster, task } from "../../support/farm.js";

const THRESHOLD = seconds(30);
const startOf = (farm, id) => farm.started.find((it) => it.id === id)?.at;
const stream = (id, ms, fields) => [task(id, { ms, array: { count: 100_000 }, ...fields })];

/** One-slot tasks of 10 s, which end one at a time. */
function busy(options, fields) {
  const farm = cluster({ slots: 8, starvationThresholdMs: THRESHOLD, ...options });
  for (let slot = 1; slot <= 8; slot++) farm.submit("land", [task(`lead${slot}`, { ms: 1_111 * slot, ...fields })]);
  return farm.submit("land", stream("small", seconds(10), fields)).advance(seconds(60));
}

test.for(["land", "land-other", "diff", "someone"])(
  "big-task: that of %s starts within the threshold and 10 s",
  (requestor) => {
    const farm = busy().submit(requestor, [task("big", { slots: 8, ms: seconds(5) })]);
    const waited = startOf(farm.advance(seconds(35)).restart().advance(seconds(10)), "big") - seconds(60);
    expect(waited).toBeGreaterThan(THRESHOLD);
    expect(waited).toBeLessThanOrEqual(THRESHOLD + seconds(10));
    expect(farm.advance(seconds(10)).running()).toEqual({ land: 8 });
  },
);

test.for([
  ["memory", { workers: [{ slots: 8, memory: 8 }] }, { memory: 1 }, { memory: 6 }],
  ["a limit", { limits: { seat: 8 } }, { limits: { seat: 1 } }, { limits: { seat: 6 } }],
  ["a gang", { workers: [4, 4] }, {}, { gang: true, array: { count: 3 }, slots: 2 }],
])("nor does a task starve for %s", ([, options, small, big]) => {
  const farm = busy(options, small).submit("diff", [task("big", big)]);
  expect(farm.advance(THRESHOLD + seconds(10)).job().state).toBe("running");
});

test("a task of lower priority does not push ahead by being large", () => {
  const farm = busy().submit("land", [task("big", { slots: 8 })], { priority: -1 });
  expect(farm.advance(minutes(2)).job().state).toBe("waiting");
});

test("short tasks backfill the reserved room, and neither they nor long ones delay it", () => {
  const farm = cluster({ slots: 4, starvationThresholdMs: 0, tickMs: seconds(1) });
  const known = [
    task("hog", { ms: seconds(100) }),
    task("short", { ms: seconds(30) }),
    task("long", { ms: seconds(150) }),
  ];
  const begin = farm.submit("land", known).finish().now;
  farm.submit("land", [known[0]]).tick();
  const big = farm.submit("diff", [task("big", { slots: 4 })]).tick().jobId;
  expect(farm.explain(big)).toMatchObject([{ reason: "reservation", expectedAt: begin + seconds(100) }]);

  farm.submit("land", [known[2], task("unknown"), ...stream("short", seconds(30))]).advance(seconds(100));
  const since = farm.started.filter(({ at }) => at > begin).map(({ id }) => id.replace(/\[.*/, ""));
  expect(since).toEqual([...Array(9).fill("short"), "big"]);
  expect(startOf(farm, "big")).toBe(begin + seconds(100));
});

test.for([
  ["a ceiling", { ceilings: { diff: 50 } }, {}, {}],
  ["a limit", { limits: { seat: 2 } }, { limits: { seat: 1 } }, { limits: { seat: 2 } }],
])("no worker idles for a task that %s holds back, and it starts once that is clear", ([, options, small, big]) => {
  const farm = cluster({
    workers: [4, 4],
    percents: { land: 1, diff: 1 },
    starvationThresholdMs: 0,
    tickMs: seconds(1),
    ...options,
  });
  farm
    .submit("diff", [task("holder", { ms: minutes(5), ...small })])
    .submit("land", stream("small", seconds(30)))
    .tick();
  farm.submit("diff", [task("big", { slots: 4, ...big })]);
  expect(farm.advance(minutes(4)).running()).toEqual({ land: 7, diff: 1 });
  expect(farm.advance(minutes(1.6)).running()).toEqual({ land: 4, diff: 4 });
});

test("a reservation ends with its task, and is not made behind a service", () => {
  const farm = cluster({ workers: [4, 4], starvationThresholdMs: 0 });
  farm.submit("land", [task("web", { service: true, worker: "w1" }), task("batch", { worker: "w2" })]).tick();
  farm.submit("diff", [task("big", { slots: 4 })]).tick();
  expect(farm.explain()[0].message).toBe('room is reserved for it on "w2"');
  expect(statusOf(farm.kill().state).pools[0].reservedSlots).toBe(0);
});

test.for([
  [4, 50],
  [8, 10],
  [3, 80],
])("a class of %i-slot tasks gets about its %i percent beside one-slot tasks", ([slots, percent]) => {
  const options = { percents: { land: percent, diff: 100 - percent }, tickMs: seconds(5), isChecked: false };
  const farm = cluster({ workers: [8, 8, 8, 8], starvationThresholdMs: THRESHOLD, ...options });
  for (let slot = 1; slot <= 32; slot++) farm.submit("diff", [task("lead", { ms: 1_777 * slot })]);
  farm.submit("diff", stream("small", seconds(61))).tick();
  farm.submit("land", stream("big", seconds(293), { slots })).advance(hours(6));
  const used = Object.fromEntries(statusOf(farm.state).classes.map(({ name, slotSeconds }) => [name, slotSeconds]));
  const fair = Math.min(percent, (100 * 4 * slots * Math.floor(8 / slots)) / 32);
  expect(Math.abs((100 * used.land) / (used.land + used.diff) - fair)).toBeLessThan(3);
  expect((used.land + used.diff) / (32 * 6 * 3_600)).toBeGreaterThan(0.9);
});
