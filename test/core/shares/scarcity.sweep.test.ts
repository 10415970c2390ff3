import { describe, expect, test } from "vitest";
import { sum } from "../../../lib/base/collections.js";
import { hours, minutes, seconds } from "../../../lib/base/time.js";
import { DEFAULT_SETTINGS } from "../../../lib/model/config/settings.js";
import { GiB, Rivals, times } from "../../support/rivals.js";

const MAC = { labels: { os: "mac" } };
const LINUX = { labels: { os: "linux" } };
const GPU = { resources: { gpu: 1 } };
const GPU_WORKERS = times(4, { slots: 32, resources: { gpu: 4 } });
const MACS_AND_LINUX = [...times(4, { slots: 1, ...MAC }), ...times(10, { slots: 10, ...LINUX })];
const EIGHTS = times(16, { slots: 8 });

const slots = (task) => task.slots ?? 1;
const memory = (task) => task.memory ?? 0;
const gpus = (task) => task.resources?.gpu ?? 0;
const macs = (task) => Number(task.labels?.os === "mac");

/** The figures are percents of all that there is. */
function expectShares(used, wanted, { annotate }, points = 2) {
  for (const [name, percent] of Object.entries(wanted))
    expect(Math.abs(used[name] - percent), JSON.stringify(used)).toBeLessThanOrEqual(points);
  return annotate(
    Object.keys(wanted)
      .map((name) => used[name].toFixed(2))
      .join(" / "),
  );
}

describe.for([1, 2, 3])("with seed %i", (seed) => {
  const rivals = (percents, workers, options) => new Rivals(seed, { percents, workers, ...options });

  test("memory: tasks of 60 GiB at 10% against tasks of 4 GiB", (context) => {
    const farm = rivals({ a: 10, b: 90 }, times(10, { slots: 16, memory: 64 * GiB }))
      .keep("a", { memory: 60 * GiB, ms: hours(1) })
      .keep("b", { memory: 4 * GiB, queued: 200 });
    return expectShares(farm.run(hours(8)).percentsOf(memory, 640 * GiB), { a: 10, b: 90 }, context);
  });

  test("GPUs: tasks of four at 10% against tasks of one", (context) => {
    const farm = rivals({ a: 10, b: 90 }, GPU_WORKERS)
      .keep("a", { resources: { gpu: 4 }, ms: hours(1) })
      .keep("b", GPU);
    return expectShares(farm.run(hours(48)).percentsOf(gpus, 16), { a: 10, b: 90 }, context);
  });

  test("GPUs: a class that is busy without them too, and keeps four queued", (context) => {
    const farm = rivals({ a: 50, b: 50 }, GPU_WORKERS, { tickMs: seconds(5) })
      .keep("a", { queued: 200 })
      .keep("a", { ...GPU, queued: 4 })
      .keep("b", GPU);
    return expectShares(farm.run(hours(6)).percentsOf(gpus, 16), { a: 50, b: 50 }, context);
  });

  test("GPUs: the same with fifty queued and rebalance on, which stops next to nothing", (context) => {
    const farm = rivals({ a: 50, b: 50 }, GPU_WORKERS, { rebalance: { threshold: 10, after: minutes(4) } })
      .keep("a", { queued: 200 })
      .keep("a", GPU)
      .keep("b", GPU)
      .run(hours(6));
    expect(farm.stops).toBeLessThanOrEqual(16);
    return expectShares(farm.percentsOf(gpus, 16), { a: 50, b: 50 }, context);
  });

  test.for([
    ["labelled for Linux", LINUX],
    ["that could run anywhere", {}],
  ])("macs: the large class also fills the rest, with tasks %s", ([, rest], context) => {
    const farm = rivals({ a: 90, b: 10 }, MACS_AND_LINUX)
      .keep("a", { ...rest, queued: 200 })
      .keep("a", MAC)
      .keep("b", MAC);
    return expectShares(farm.run(hours(8)).percentsOf(macs, 4), { a: 90, b: 10 }, context);
  });

  test("macs: both classes are busy on both", (context) => {
    const farm = rivals({ a: 70, b: 30 }, MACS_AND_LINUX);
    for (const name of ["a", "b"]) farm.keep(name, { ...LINUX, queued: 200 }).keep(name, MAC);
    farm.run(hours(8));
    expectShares(
      farm.percentsOf((task) => 1 - macs(task), 100),
      { a: 70, b: 30 },
      { annotate() {} },
    );
    return expectShares(farm.percentsOf(macs, 4), { a: 70, b: 30 }, context);
  });

  test("slots: tasks that take a whole worker against tasks of one slot", (context) => {
    const used = rivals({ a: 50, b: 50 }, EIGHTS)
      .keep("b", { queued: 200 })
      .keep("a", { slots: 8 })
      .run(hours(8))
      .percentsOf(slots, 128);
    expect(used.a + used.b).toBeGreaterThanOrEqual(99);
    return expectShares(used, { a: 50, b: 50 }, context);
  });

  test("slots: gangs of 32 come within one gang of their share", (context) => {
    const gang = { slots: 8, gang: true, array: { count: 4 } };
    const used = rivals({ a: 30, b: 70 }, EIGHTS)
      .keep("b", { queued: 200 })
      .keep("a", gang)
      .run(hours(8))
      .percentsOf(slots, 128);
    expect(used.a + used.b).toBeGreaterThanOrEqual(90);
    return expectShares(used, { a: 30, b: 70 }, context, 6);
  });

  test("a team's idle child leaves its part to its sibling", (context) => {
    const parents = { first: "team", second: "team" };
    const farm = rivals({ team: 50, first: 80, second: 20, b: 50 }, times(3, { slots: 10 }), { parents });
    return expectShares(
      farm.keep("second").keep("b").run(hours(4)).percentsOf(slots, 30),
      { second: 50, b: 50 },
      context,
    );
  });

  test.for([1, 3])("a requestor floods its class on %i slots, and another still gets half", (count, context) => {
    const farm = rivals({ a: 100 }, [{ slots: count }])
      .keep("a-flood", { queued: 1_000 })
      .keep("a-other", { queued: 4 });
    return expectShares(farm.run(hours(48)).percentsOf(slots, count), { "a-flood": 50, "a-other": 50 }, context);
  });

  test("under the order even, a flood at a higher priority gets half", (context) => {
    const farm = rivals({ a: 100 }, [{ slots: 20 }], { orders: { a: "even" } });
    farm.keep("a-flood", { queued: 1_000, priority: 1 }).keep("a-other").run(hours(4));
    return expectShares(farm.percentsOf(slots, 20), { "a-flood": 50, "a-other": 50 }, context);
  });

  test("eight classes share one slot through a restart every hour", (context) => {
    const percents = Object.fromEntries(DEFAULT_SETTINGS.percents);
    const farm = rivals(percents, [{ slots: 1 }], { tickMs: minutes(1) });
    for (const name of Object.keys(percents)) farm.keep(name, { queued: 4 });
    for (let hour = 0; hour < 100; hour++) farm.run(hours(1)).farm.restart();
    return expectShares(farm.percentsOf(slots, 1), percents, context, 0.2);
  });

  test("with repayment, a class that waited behind long tasks has most of that back in four hours", ({ annotate }) => {
    const farm = rivals({ a: 50, b: 50 }, times(10, { slots: 10 }), { repaymentHalfLifeMs: hours(24) });
    farm.farm.submit("a", [{ id: "long", argv: ["virtual", `${hours(1)}`, "0", "[]"], array: { count: 100 } }]);
    farm
      .run(minutes(1))
      .keep("a", { queued: 200 })
      .keep("b", { queued: 200 })
      .run(minutes(59) + hours(4));
    const lost = (50 * 59) / 60;
    const repaid = (100 * (farm.percentsOf(slots, 100).b * (farm.farm.now / hours(1)) - 50 * 4)) / lost;
    expect(repaid).toBeGreaterThanOrEqual(85);
    expect(repaid).toBeLessThanOrEqual(100);
    return annotate(`${repaid.toFixed(1)}% repaid`);
  });

  test("a named limit is shared by the percents", (context) => {
    const seat = { limits: { seat: 1 } };
    const farm = rivals({ a: 80, b: 20 }, times(4, { slots: 10 }), { limits: { seat: 3 } })
      .keep("a")
      .keep("a", seat)
      .keep("b", seat);
    return expectShares(
      farm.run(hours(12)).percentsOf((task) => task.limits?.seat ?? 0, 3),
      { a: 80, b: 20 },
      context,
    );
  });

  test("four levels of classes share GPUs, memory and macs at once", (context) => {
    const percents = { org: 60, other: 40, unit: 75, side: 25, team: 100, x: 80, y: 20 };
    const parents = { unit: "org", side: "org", team: "unit", x: "team", y: "team" };
    const large = times(2, { slots: 32, memory: 128 * GiB, ...LINUX });
    const farm = rivals(percents, [...GPU_WORKERS, ...large, ...times(4, { slots: 1, ...MAC })], { parents });
    for (const name of ["x", "y", "side", "other"])
      farm
        .keep(name, GPU)
        .keep(name, MAC)
        .keep(name, { memory: 16 * GiB });
    farm.run(hours(12));
    const wanted = { x: 36, y: 9, side: 15, other: 40 };
    expectShares(farm.percentsOf(gpus, 16), wanted, { annotate() {} });
    expectShares(farm.percentsOf(macs, 4), wanted, { annotate() {} });
    return expectShares(farm.percentsOf(memory, 256 * GiB), wanted, context);
  });

  test("a requestor that is busy on Linux still gets half of its class's macs", (context) => {
    const farm = rivals({ a: 100 }, MACS_AND_LINUX)
      .keep("a-busy", { ...LINUX, queued: 200 })
      .keep("a-busy", MAC)
      .keep("a-other", MAC);
    return expectShares(farm.run(hours(4)).percentsOf(macs, 4), { "a-busy": 50, "a-other": 50 }, context);
  });

  test("tasks of 8 slots get a share that is not a whole number of them", (context) => {
    const used = rivals({ a: 37.5, b: 62.5 }, times(4, { slots: 8 }))
      .keep("b")
      .keep("a", { slots: 8 })
      .run(hours(24))
      .percentsOf(slots, 32);
    expect(sum(Object.values(used), Number)).toBeGreaterThanOrEqual(90);
    return expectShares(used, { a: 37.5 }, context, 3);
  });
});
