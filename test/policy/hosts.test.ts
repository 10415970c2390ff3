import fc from "fast-check";
import { expect, test } from "vitest";
import { hours, minutes } from "../../lib/base/time.js";
import { sizePools } from "../../lib/policy/hosts.js";
import { forAll } from "../support/seeded.js";

const NAMES = ["a", "b", "c", "d"];
const EMPTY = { allocator: "duration", targetMs: hours(1), bootMs: 0, hosts: 0, freeHosts: 0, startingMs: [] };
const pool = (name, fields) => ({ name, ...EMPTY, room: 100, shortOfMinimum: 0, runningMs: 0, ...fields });
const queue = (tasks, eachMs, names = ["a"]) => {
  return {
    tasks,
    workMs: tasks * eachMs,
    members: 1,
    waitedMs: 0,
    pools: names.map((name) => ({ name, tasksPerHost: 1 })),
  };
};
const newHosts = (pools, queues) =>
  Object.fromEntries([...sizePools(pools, queues)].map(([name, it]) => [name, it.newHosts]));
const totalOf = (counts) => Object.values(counts).reduce((a, b) => a + b, 0);

const supply = fc.record({
  allocator: fc.constantFrom("duration", "deficit"),
  targetMs: fc.constantFrom(minutes(10), hours(1)),
  bootMs: fc.constantFrom(0, minutes(2), minutes(20)),
  hosts: fc.nat(10),
  freeHosts: fc.nat(2),
  startingMs: fc.array(fc.nat(minutes(2)), { maxLength: 3 }),
  room: fc.constantFrom(0, 1, 5, 1_000),
  shortOfMinimum: fc.integer({ min: -5, max: 2 }),
  runningMs: fc.nat(hours(5)),
});
const anyPools = fc.tuple(supply, supply, supply, supply).map((all) => all.map((it, index) => pool(NAMES[index], it)));
const anyQueue = fc
  .record({
    tasks: fc.integer({ min: 1, max: 60 }),
    workMs: fc.nat(hours(30)),
    members: fc.constantFrom(1, 1, 4),
    waitedMs: fc.constantFrom(0, hours(2)),
    names: fc.shuffledSubarray(NAMES, { minLength: 1 }),
    sizes: fc.array(fc.constantFrom(1, 2, 8), { minLength: 4, maxLength: 4 }),
  })
  .map(({ names, sizes, ...it }) => ({
    ...it,
    pools: names.map((name, index) => ({ name, tasksPerHost: sizes[index] })),
  }));
const anyQueues = fc.array(anyQueue, { maxLength: 6 });

test("the answer does not depend on the order of the pools or the queues", () => {
  forAll(fc.tuple(anyPools, anyQueues), 1_000, ([pools, queues]) =>
    expect(newHosts(pools.toReversed(), queues.toReversed())).toEqual(newHosts(pools, queues)),
  );
});

test("more queued work never lowers what any pool asks for", () => {
  forAll(fc.tuple(anyPools, anyQueues, anyQueue, fc.nat(20)), 2_000, ([pools, queues, extra, more]) => {
    const before = newHosts(pools, queues);
    const longer = queues.map((it, index) =>
      index > 0 ? it : { ...it, tasks: it.tasks + more, workMs: it.workMs + hours(more) },
    );
    for (const after of [newHosts(pools, [...queues, extra]), newHosts(pools, longer)])
      for (const name of NAMES) expect(after[name]).toBeGreaterThanOrEqual(before[name]);
  });
});

test("shared work is provisioned once, and no pool passes its room", () => {
  forAll(fc.tuple(anyPools, fc.integer({ min: 1, max: 200 }), fc.nat(hours(3))), 1_000, ([pools, tasks, eachMs]) => {
    const counts = newHosts(
      pools.map((it) => ({ ...it, shortOfMinimum: 0 })),
      [queue(tasks, eachMs, NAMES)],
    );
    expect(totalOf(counts)).toBeLessThanOrEqual(tasks);
    for (const { name, room } of pools) expect(counts[name]).toBeLessThanOrEqual(room);
  });
  const shared = [queue(100, minutes(6), ["b", "a"])];
  expect(newHosts([pool("a"), pool("b")], shared)).toEqual({ a: 0, b: 8 });
  expect(newHosts([pool("a"), pool("b", { room: 3 })], shared)).toEqual({ a: 5, b: 3 });
});

test("a static pool counts only the hosts that it has", () => {
  const withStatic = (hosts) =>
    newHosts([pool("a", { hosts, room: 0, isStatic: true }), pool("b")], [queue(100, minutes(6), ["a", "b"])]);
  expect([0, 5, 10].map(withStatic)).toEqual([8, 4, 0].map((b) => ({ a: 0, b })));
});

test("a host that is still starting is not asked for again", () => {
  forAll(fc.tuple(anyPools, anyQueues), 1_000, ([pools, queues]) => {
    const own = queues.map((it) => ({ ...it, pools: it.pools.slice(0, 1) }));
    const first = newHosts(pools, own);
    const later = pools.map(({ name, startingMs, bootMs, room, shortOfMinimum }, index) => ({
      ...pools[index],
      startingMs: [...startingMs, ...Array(first[name]).fill(bootMs)],
      room: room - first[name],
      shortOfMinimum: shortOfMinimum - first[name],
    }));
    expect(totalOf(newHosts(later, own))).toBe(0);
  });
});

test("booting takes from what a new host can do within the target", () => {
  const withBoot = (bootMs) => newHosts([pool("a", { bootMs })], [queue(100, minutes(6))]).a;
  expect([0, minutes(30), hours(2)].map(withBoot)).toEqual([10, 20, 100]);
});

test("a task gets a host however short it is, and one more once it has waited past the target", () => {
  expect(newHosts([pool("a")], [queue(1, 0)])).toEqual({ a: 1 });
  expect(newHosts([pool("a")], [{ ...queue(4, 1), members: 4 }])).toEqual({ a: 4 });
  expect(
    [0, hours(2)].map((waitedMs) => newHosts([pool("a", { hosts: 1 })], [{ ...queue(1, 1), waitedMs }]).a),
  ).toEqual([0, 1]);
});
