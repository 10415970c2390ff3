import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { sum } from "../../lib/base/collections.js";
import { allocate } from "../../lib/policy/index.js";
import { sharesOf, spreadOf, wholePart } from "../../lib/policy/shares.js";
import { forAll } from "../support/seeded.js";

/** Each class is [percent, running, waiting, credit]; each decision is its starts less its stops. */
function decide(slots, table, rebalance = false) {
  const classes = Object.entries(table).map(([name, [percent, running, waiting, credit]]) => {
    return { name, percent, running, waiting, credit };
  });
  return Object.fromEntries(allocate({ slots, rebalance, classes }).map((it) => [it.name, it.start - it.stop]));
}

describe("the phases", () => {
  test("idle slots go by unused entitlement", () => {
    expect(decide(100, { a: [60, 50, 99], b: [40, 10, 99] })).toEqual({ a: 10, b: 30 });
  });

  test("too few idle slots are shared in proportion to unused entitlement", () => {
    expect(decide(100, { a: [30, 0, 99], b: [20, 10, 99], c: [50, 70, 0] })).toEqual({ a: 15, b: 5, c: 0 });
  });

  test("what one class cannot use is lent in proportion to the percents", () => {
    expect(decide(100, { a: [30, 0, 99], b: [10, 0, 99], c: [60, 0, 0] })).toEqual({ a: 75, b: 25, c: 0 });
  });

  test("a new loan goes to the class that has borrowed least", () => {
    expect(decide(100, { a: [25, 55, 99], b: [25, 25, 99], c: [50, 0, 0] })).toEqual({ a: 0, b: 20, c: 0 });
  });

  test("a rebalance stops only what the waiting tasks will use", () => {
    expect(decide(10, { a: [70, 0, 2], b: [30, 10, 50] }, true)).toEqual({ a: 2, b: -2 });
  });

  test("a paused class starts nothing, and is the first to be stopped", () => {
    expect(decide(4, { a: [0, 0, 9], b: [1, 0, 1] })).toEqual({ a: 0, b: 1 });
    expect(decide(4, { a: [0, 2, 9], b: [1, 2, 0], c: [1, 0, 2] }, true)).toEqual({ a: -2, b: 0, c: 2 });
  });

  test("percents are weights", () => {
    expect(decide(30, { a: [0.2, 0, 99], b: [0.1, 0, 99] })).toEqual({ a: 20, b: 10 });
  });

  test("a split slot goes by credit, then remainder, then percent, then name", () => {
    expect(decide(1, { a: [90, 0, 9, 0], b: [10, 0, 9, 1] })).toEqual({ a: 0, b: 1 });
    expect(decide(3, { a: [70, 0, 9], b: [30, 0, 9] })).toEqual({ a: 2, b: 1 });
    expect(decide(2, { a: [25, 0, 9], b: [75, 0, 9] })).toEqual({ a: 0, b: 2 });
    expect(decide(1, { b: [50, 0, 9], a: [50, 0, 9] })).toEqual({ a: 1, b: 0 });
  });

  test("the spread is the largest shortfall of a waiting class plus the largest excess", () => {
    const classes = [
      { name: "a", percent: 50, running: 3, waiting: 1 },
      { name: "b", percent: 20, running: 7, waiting: 0 },
      { name: "c", percent: 30, running: 0, waiting: 0 },
    ];
    expect(spreadOf(10, sharesOf(10, classes))).toBeCloseTo(20 + 50);
  });

  test.each([
    [{ percent: -1 }, 'class "a": percent must be a number from 0, not -1'],
    [{ percent: Number.NaN }, "percent must be a number"],
    [{ running: 1.5 }, "running must be a whole number"],
    [{ waiting: -2 }, "waiting must be a whole number"],
  ])("%j is refused", (fields, message) => {
    const classes = [{ name: "a", percent: 1, running: 0, waiting: 0, ...fields }];
    expect(() => allocate({ slots: 1, classes })).toThrow(message);
  });
});

const someCount = fc.oneof(fc.constant(0), fc.nat(4), fc.nat(300));
const inputs = fc
  .record({
    idle: someCount,
    rebalance: fc.boolean(),
    classes: fc.array(
      fc.record({
        percent: fc.oneof(fc.nat(100), fc.constantFrom(0, 0.1, 2.5, 33.3)),
        running: someCount,
        waiting: someCount,
        credit: fc.integer({ min: -50, max: 50 }),
      }),
      { minLength: 1, maxLength: 9 },
    ),
  })
  .map(({ idle, rebalance, classes }) => ({
    idle,
    rebalance,
    slots: idle + sum(classes, (it) => it.running),
    classes: classes.map((it, index) => ({ name: `c${index}`, ...it })),
  }));

function always(name, check) {
  test(name, () =>
    forAll(inputs, 1_500, (input) => {
      const decisions = allocate(input);
      const rows = sharesOf(input.slots, input.classes).map(({ demand, target, fair }, index) => {
        const { start, stop } = decisions[index];
        return { ...demand, target, fair, start, stop, after: demand.running + start - stop };
      });
      check({ input, decisions, rows, starts: sum(rows, (it) => it.start), stops: sum(rows, (it) => it.stop) });
    }),
  );
}

describe("for any input", () => {
  always("starts fit the idle and stopped slots, and each class's demand", ({ input, rows, starts, stops }) => {
    expect(starts).toBeLessThanOrEqual(input.idle + stops);
    expect(rows.filter((it) => !(Number.isInteger(it.start) && it.start >= 0 && it.start <= it.waiting))).toEqual([]);
  });

  always("no slot stays idle while a class above 0% waits", ({ input, rows, starts, stops }) => {
    const demand = sum(rows, (it) => (it.percent > 0 ? it.waiting : 0));
    expect(starts).toBe(Math.min(demand, input.idle + stops));
  });

  always("a paused class starts nothing", ({ rows }) => {
    expect(rows.filter((it) => it.percent === 0 && it.start > 0)).toEqual([]);
  });

  always("no class is stopped below the whole part of its target", ({ rows }) => {
    expect(rows.filter((it) => it.stop > 0 && (it.after < wholePart(it.target) || it.start > 0))).toEqual([]);
  });

  always("a task is stopped only in a rebalance, and its room is used", ({ input, starts, stops }) => {
    expect(stops === 0 || (input.rebalance && starts === input.idle + stops)).toBe(true);
  });

  always("a rebalance brings every class to the whole part of its fair amount", ({ input, rows }) => {
    expect(rows.filter((it) => input.rebalance && it.after < wholePart(it.fair))).toEqual([]);
  });

  always("credit never stops a task", ({ input, decisions }) => {
    const withoutCredit = allocate({ ...input, classes: input.classes.map((it) => ({ ...it, credit: 0 })) });
    expect(withoutCredit.map((it) => it.stop)).toEqual(decisions.map((it) => it.stop));
  });

  always("a second pass decides nothing", ({ input, rows }) => {
    const classes = rows.map((it) => ({ ...it, running: it.after, waiting: it.waiting - it.start + it.stop }));
    expect(allocate({ ...input, classes }).filter((it) => it.start + it.stop > 0)).toEqual([]);
  });

  always("the order of the classes changes nothing", ({ input, decisions }) => {
    expect(allocate({ ...input, classes: input.classes.toReversed() }).toReversed()).toEqual(decisions);
  });
});
