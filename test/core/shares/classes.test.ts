import { expect, test } from "vitest";
import { hours, minutes, seconds } from "../../../lib/base/time.js";
import { cluster, task, tasks } from "../../support/farm.js";
import { GiB, times } from "../../support/rivals.js";

const MAC = { labels: { os: "mac" } };
const GPU = { resources: { gpu: 1 } };
const eager = { rebalance: { threshold: 5, after: minutes(1) }, tickMs: seconds(5) };
const TREE = { percents: { web: 50, ci: 80, dev: 20, data: 50 }, parents: { ci: "web", dev: "web" } };

const accountsOf = (farm, yardstick) => {
  const { classes, parentClasses } = farm.core.statusOf();
  const accounts = [...parentClasses, ...classes].map(({ name, accounts }) => [
    name,
    accounts.find((it) => it.yardstick === yardstick),
  ]);
  return Object.fromEntries(
    accounts.filter(([, account]) => account).map(([name, { held, due }]) => [name, [held, due]]),
  );
};
const stopped = (farm) => farm.attempts().filter(({ outcome }) => outcome === "RebalanceRequested");

test("a tree is divided from the top, and a rebalance takes a sibling's loan back first", () => {
  const farm = cluster({ slots: 20, ...TREE, ...eager })
    .submit("dev", tasks(30))
    .submit("data", tasks(30))
    .tick();
  expect(farm.running()).toEqual({ dev: 10, data: 10 });
  expect(farm.submit("ci", tasks(30)).advance(minutes(2)).running()).toEqual({ ci: 8, dev: 2, data: 10 });
  expect(accountsOf(farm, "slots")).toEqual({ web: [10, 10], ci: [8, 8], dev: [2, 2], data: [10, 10] });
});

test("a pause keeps the percent, holds for all that are under it, and stops nothing", () => {
  const farm = cluster({ slots: 4, ...TREE, ...eager })
    .submit("ci", tasks(1))
    .tick()
    .set({ paused: ["web"] });
  const waiting = farm.submit("dev", tasks(9)).jobId;
  expect(farm.submit("data", tasks(9)).advance(minutes(5)).running()).toEqual({ ci: 1, data: 3 });
  expect(farm.explain(waiting, "t0")).toMatchObject([
    { reason: "paused", message: 'its class "dev" is under "web", which is paused' },
  ]);
  expect(farm.set({ paused: [] }).advance(minutes(2)).running()).toEqual({ ci: 1, dev: 1, data: 2 });
});

test("a parent's ceiling holds for its children together, in slots and in GPUs", () => {
  const farm = cluster({ workers: times(2, { slots: 10, resources: { gpu: 4 } }), ...TREE, ceilings: { web: 50 } });
  const gpuJob = farm.submit("ci", tasks(9, GPU)).jobId;
  farm.submit("dev", tasks(9, GPU)).tick();
  expect(accountsOf(farm, "gpu")).toMatchObject({ web: [4, 4], ci: [3, expect.closeTo(3.2)] });
  expect(farm.explain(gpuJob)[0].message).toBe(
    'its class "ci" is under "web", which holds 4 of a ceiling of 4 in the 8 gpu, and it needs 1',
  );
  expect(farm.submit("dev", tasks(30)).tick().running()).toEqual({ ci: 3, dev: 7 });
});

test("a ceiling that is less than one task's memory still lets one task run", () => {
  const farm = cluster({ workers: [{ slots: 16, memory: 128 * GiB }], percents: { a: 1 }, ceilings: { a: 25 } });
  expect(
    farm
      .submit("a", tasks(3, { memory: 60 * GiB }))
      .tick()
      .running(),
  ).toEqual({ a: 1 });
});

test("a rebalance of macs stops tasks on macs alone, however many slots the claimant has elsewhere", () => {
  const workers = [{ slots: 20, labels: { os: "linux" } }, ...times(4, { slots: 1, ...MAC })];
  const farm = cluster({ workers, percents: { a: 75, b: 25 }, ...eager });
  farm
    .submit("a", tasks(40, { labels: { os: "linux" } }))
    .submit("b", tasks(9, MAC))
    .tick();
  farm.submit("a", tasks(9, MAC)).advance(minutes(30));
  expect([stopped(farm).length, accountsOf(farm, "slots on os=mac")]).toEqual([3, { a: [3, 3], b: [1, 1] }]);
});

test("a rebalance of memory leaves a small class the one large task that it has", () => {
  const farm = cluster({ workers: [{ slots: 32, memory: 128 * GiB }], percents: { a: 10, b: 90 }, ...eager });
  farm.submit("a", tasks(5, { memory: 60 * GiB })).tick();
  farm.submit("b", tasks(50, { memory: 4 * GiB })).advance(minutes(30));
  expect([stopped(farm).length, farm.running()]).toEqual([1, { a: 1, b: 17 }]);
});

test("explain names the scarce thing, and what the class holds and is due of it", () => {
  const farm = cluster({ workers: [{ slots: 32, memory: 64 * GiB }], percents: { a: 25, b: 75 } });
  farm
    .submit("b", tasks(9, { memory: 16 * GiB }))
    .submit("a", tasks(9, { memory: 16 * GiB }))
    .tick();
  expect(farm.explain()[0]).toMatchObject({
    reason: "share",
    message: expect.stringContaining(
      'its class "a" holds 16GiB of the 64GiB of memory and is due 16GiB, and others wait',
    ),
    figures: { held: 16 * GiB, due: 16 * GiB },
  });
});

test.for([
  ["for workers that it could not use", { labels: { os: "linux" } }, {}],
  ["for what no worker has", { resources: { fpga: 1 } }, {}],
  ["behind their own ceiling", MAC, { ceilings: { b: 1 } }],
  ["while paused", MAC, { paused: ["b"] }],
])("explain does not blame the share when others wait only %s", ([, needs, options]) => {
  const workers = [
    { slots: 4, labels: { os: "linux" } },
    { slots: 8, ...MAC },
  ];
  const farm = cluster({ workers, percents: { a: 10, b: 90 }, ...options });
  farm.submit("b", tasks(20, needs)).submit("a", tasks(20, MAC)).tick();
  expect(farm.explain()[0].reason).toBe("busy");
});

test("credit outlasts a restart, a change of percents, and the workers that it was earned on", () => {
  const farm = cluster({ workers: [4, { slots: 1, ...MAC }], percents: { a: 50, b: 50 }, tickMs: seconds(10) });
  const creditOf = (name) =>
    farm.core
      .statusOf()
      .classes.find((it) => it.name === name)
      .accounts.find((it) => it.yardstick === "slots on os=mac").credit;
  farm
    .submit("a", tasks(3, { ...MAC, ms: minutes(10) }))
    .tick()
    .submit("b", tasks(3, MAC))
    .advance(minutes(4));
  expect(creditOf("b")).toBe(120);
  expect(farm.restart().set({ percents: { a: 60, b: 40 } }) && creditOf("b")).toBe(120);

  farm.worker("w2").disconnect();
  farm.advance(hours(1)).addWorker(1, MAC);
  expect(farm.settle().running()).toEqual({ b: 1 });
  expect(creditOf("b")).toBeGreaterThanOrEqual(120);
});

test("with repayment, a debtor keeps half of its fair amount, and idle slots are free to borrow", () => {
  const farm = cluster({ slots: 8, percents: { a: 50, b: 50 }, repaymentHalfLifeMs: hours(24), tickMs: minutes(1) });
  farm.submit("a", tasks(40, { ms: hours(10) })).advance(hours(5));
  expect(farm.core.statusOf().classes.map(({ credit }) => credit)).toEqual([0, 0]);
  farm.submit("b", tasks(40, { ms: hours(10) })).advance(hours(5.1));
  expect(farm.running()).toEqual({ a: 2, b: 6 });
});

test("requestors that send one job at a time neither starve a flood nor wait behind it", () => {
  const farm = cluster({ slots: 1, percents: { a: 1 }, tickMs: minutes(1) });
  farm.submit("flood", tasks(100, { ms: minutes(1) }));
  for (let minute = 0; minute < 30; minute++) {
    for (const name of ["x", "y"])
      if (!farm.state.queue.requestors.has(name)) farm.submit(name, [task("t", { ms: minutes(1) })]);
    farm.tick();
  }
  const starts = ["flood", "x", "y"].map(
    (name) => farm.started.filter(({ jobId }) => farm.job(jobId).requestor === name).length,
  );
  expect(Math.max(...starts) - Math.min(...starts)).toBeLessThanOrEqual(1);
});

test("under the order even, priority ranks a requestor's own jobs", () => {
  const farm = cluster({ slots: 1, percents: { a: 1 }, orders: { a: "even" } });
  const submit = (requestor, id, priority) => farm.submit(requestor, [task(id, { ms: 1_000 })], { priority });
  for (const [id, priority] of Object.entries({ low: 1, high: 9, middle: 5 })) submit("x", id, priority);
  for (const id of ["first", "second"]) submit("y", id, 0);
  expect(farm.finish().started.map(({ id }) => id)).toEqual(["high", "first", "middle", "second", "low"]);
});

test("a pool's own percents divide a team as the general ones do, unless they name its children", () => {
  const pools = { default: { percents: { web: 75, data: 25 } }, ml: { percents: { dev: 30, data: 10 } } };
  const farm = cluster({ workers: [20, { slots: 20, pool: "ml" }], ...TREE, pools });
  for (const name of ["ci", "dev", "data"]) farm.submit(name, tasks(20)).submit(name, tasks(20, { pools: ["ml"] }));
  expect([farm.tick().running(), farm.running("ml")]).toEqual([
    { ci: 12, dev: 3, data: 5 },
    { dev: 15, data: 5 },
  ]);
});
