import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { hours, minutes, seconds } from "../../../lib/base/time.js";
import { setHostBounds } from "../../../lib/core/hosts/pools.js";
import { shutDownWorkers } from "../../../lib/core/workers/admin.js";
import { cluster, task, tasks } from "../../support/farm.js";
import { forAll } from "../../support/seeded.js";

const QUICK = { allocator: "deficit", bootTimeMs: seconds(10), idleTimeoutMs: minutes(1) };
const farmOf = (fields, options) =>
  cluster({ tickMs: seconds(1), hosts: { default: { ...QUICK, ...fields } }, ...options });
const array = (count, ms, fields) => [task("many", { ms, array: { count }, ...fields })];

test("a pool grows from nothing, says so, and shrinks to its minimum", () => {
  const farm = farmOf({ minHosts: 1, slotsPerHost: 2 }).submit("land", tasks(8, { ms: minutes(2) }));
  expect(farm.warnings).toEqual([]);
  expect(farm.advance(seconds(5)).cloud.pool()).toMatchObject({ wantedHosts: 4, startingHosts: 4, runningHosts: 0 });
  expect(farm.explain()[0].message).toContain("it is starting 4 hosts");
  expect(farm.finish().advance(seconds(55)).cloud.counts()).toEqual({ default: 4 });
  expect([farm.advance(seconds(15)).cloud.counts(), farm.store.hosts.size, farm.cloud.asked]).toEqual([
    { default: 1 },
    1,
    4,
  ]);
});

test("the duration allocator goes by the history, and by ten minutes without one", () => {
  const farm = farmOf({ allocator: "duration", bootTimeMs: 0, maxHosts: 100 });
  expect(
    farm
      .submit("land", array(30, minutes(2)))
      .advance(seconds(3))
      .cloud.counts(),
  ).toEqual({ default: 5 });
  farm.finish().advance(minutes(2));
  expect(
    farm
      .submit("land", array(90, minutes(2)))
      .advance(seconds(3))
      .cloud.counts(),
  ).toEqual({ default: 3 });
});

test.for([
  ["is blocked", [task("first"), ...array(9, hours(1), { needs: ["first"] })], {}, 1],
  [
    "its hosts could not run",
    [task("fits"), task("wide", { slots: 2 }), task("mac", { labels: { os: "mac" } })],
    {},
    1,
  ],
  ["a limit holds back", array(9, hours(1), { limits: { seat: 1 } }), { limits: { seat: 2 } }, 2],
  ["is paused", tasks(9), { percents: { land: 0, diff: 1 } }, 0],
  ["is a gang beyond its bounds", array(11, hours(1), { gang: true }), {}, 0],
])("no host is started for work that %s", ([, list, options, hosts]) => {
  expect(farmOf({}, options).submit("land", list).advance(seconds(30)).cloud.asked).toBe(hosts);
});

test("tasks that each take a host's one GPU get a host each, and a gang gets all of its hosts", () => {
  const gpus = farmOf({ slotsPerHost: 8, resources: { gpu: 1 } }).submit(
    "land",
    array(3, hours(1), { resources: { gpu: 1 } }),
  );
  expect(gpus.advance(seconds(30)).cloud.asked).toBe(3);
  const gang = farmOf({ allocator: "duration" }).submit("land", array(3, seconds(1), { gang: true }));
  expect(gang.finish().cloud.asked).toBe(3);
});

test("busy-retire: only the pool whose tasks have ended loses its hosts", () => {
  const farm = cluster({
    tickMs: seconds(1),
    hosts: { a: { ...QUICK, maxHosts: 2 }, b: { ...QUICK, bootTimeMs: seconds(20) } },
  });
  const either = { pools: ["a", "b"] };
  farm.submit("land", [...array(2, minutes(10), either), ...tasks(3, { ms: seconds(30), ...either })]);
  expect(farm.advance(seconds(30)).cloud.counts()).toEqual({ a: 2, b: 3 });
  expect(farm.advance(minutes(3)).cloud.counts()).toEqual({ a: 2 });
  expect(
    farm
      .finish()
      .attempts()
      .map(({ number, outcome }) => [number, outcome]),
  ).toEqual(Array(5).fill([1, "Succeeded"]));
});

test("spot-loss: ten hosts in a row are lost, and the pool goes on", () => {
  const farm = farmOf({}, { maxLosses: 10 }).submit("land", [task("long", { ms: minutes(5) })]);
  for (let loss = 1; loss <= 10; loss++) farm.advance(seconds(40)).cloud.remove(`default${loss}`);
  expect(farm.finish().outcomes()).toEqual([...Array(10).fill("WorkerLost"), "Succeeded"]);
  expect(farm.cloud.pool()).toMatchObject({ lostHosts: 10, failedHosts: 0, problem: "" });
});

test("hosts that fail to start are tried one at a time, ever more rarely, until one comes up", () => {
  const farm = farmOf({}).submit("land", tasks(5));
  farm.cloud.error = "quota exceeded";
  expect(farm.advance(minutes(3)).cloud.pool()).toMatchObject({
    failedHosts: 5 + 5,
    problem: "a host failed to start: quota exceeded",
  });
  expect(farm.explain()[0].message).toContain("quota exceeded");
  farm.cloud.error = undefined;
  expect(farm.advance(minutes(4)).cloud.pool()).toMatchObject({ runningHosts: 5, problem: "" });
});

test("a machine whose worker never connects is stopped", () => {
  const farm = farmOf({ startTimeoutMs: minutes(1) }).submit("land", tasks(1));
  farm.cloud.isBroken = true;
  expect(farm.advance(seconds(65)).cloud.counts()).toEqual({});
  expect(farm.cloud.pool().problem).toBe("a host failed to start: it did not connect within 1m");
});

test("bounds hold across a restart, until the config file changes them; hosts above them finish first", () => {
  const farm = farmOf({})
    .submit("land", array(100, minutes(1)))
    .advance(seconds(20));
  setHostBounds(farm.state, farm.state.hosts.pools.get("default"), { maxHosts: 2 });
  expect(farm.restart().advance(minutes(1)).cloud.counts()).toEqual({ default: 2 });
  expect(new Set(farm.outcomes())).toEqual(new Set(["Succeeded"]));
  farm.cloud.configs[0].maxHosts = 4;
  expect(farm.restart().advance(seconds(20)).cloud.counts()).toEqual({ default: 4 });
});

test("hosts that have not connected go first when the bounds fall, and go when the work has", () => {
  const farm = farmOf({}).submit("land", tasks(1)).advance(seconds(20));
  farm.cloud.isBroken = true;
  farm.submit("land", tasks(3)).advance(seconds(5));
  setHostBounds(farm.state, farm.state.hosts.pools.get("default"), { maxHosts: 2 });
  expect(farm.advance(seconds(5)).cloud.pool()).toMatchObject({ runningHosts: 1, startingHosts: 1, leavingHosts: 0 });
  expect(farm.kill().advance(minutes(2)).cloud.pool()).toMatchObject({
    runningHosts: 1,
    startingHosts: 0,
    failedHosts: 0,
  });
});

test("a host whose worker joins another pool has failed", () => {
  const farm = farmOf({ maxHosts: 1 }).submit("land", tasks(1)).advance(seconds(3));
  farm.addWorker(1, { pool: "other" }, "default1");
  expect(farm.advance(seconds(4)).cloud.pool().problem).toContain('its worker joined the pool "other"');
  expect(farm.cloud.counts()).toEqual({});
});

describe("at the moment its worker connects", () => {
  const starting = () => farmOf({ maxHosts: 1 }).submit("land", tasks(1)).advance(seconds(3));

  test("a host is running, and is stored so before it has a task", () => {
    const farm = starting();
    farm.addWorker(1, {}, "default1");
    expect(farm.cloud.pool()).toMatchObject({ startingHosts: 0, runningHosts: 1 });
    expect(farm.settle().crash().cloud.pool()).toMatchObject({ startingHosts: 0, runningHosts: 1 });
  });

  test("a host has started, however soon it is lost", () => {
    const farm = starting();
    farm.addWorker(1, {}, "default1").disconnect();
    farm.cloud.remove("default1");
    expect(farm.advance(minutes(1)).cloud.pool()).toMatchObject({ lostHosts: 1, failedHosts: 0 });
  });

  test("a host that was given up takes no task", () => {
    const farm = starting();
    setHostBounds(farm.state, farm.state.hosts.pools.get("default"), { maxHosts: 0 });
    const worker = farm.tick().addWorker(1, {}, "default1");
    farm.settle();
    expect([worker.held.size, worker.isReleased]).toEqual([0, true]);
  });
});

test("a host whose worker is shut down is not lost, however soon that leaves", () => {
  const farm = farmOf({ minHosts: 1 }).advance(seconds(20));
  shutDownWorkers(farm.state, "default1", false);
  farm.settle().worker("default1").disconnect();
  expect(farm.cloud.pool()).toMatchObject({ runningHosts: 0, leavingHosts: 1 });
  expect(farm.advance(minutes(1)).cloud.pool()).toMatchObject({ runningHosts: 1, leavingHosts: 0, lostHosts: 0 });
});

test("a slow command that an earlier scheduler ran to start a host is waited for", () => {
  const farm = farmOf({ maxHosts: 1, provider: { kind: "command" } })
    .submit("land", tasks(1))
    .tick();
  expect(farm.restart().advance(minutes(5)).cloud.asked).toBe(1);
  expect(farm.advance(minutes(1)).cloud.asked).toBe(2);
});

test("a machine that the store does not know finishes its tasks, and is removed", () => {
  const farm = farmOf({})
    .submit("land", tasks(1, { ms: minutes(1) }))
    .advance(seconds(20));
  farm.store.hosts.clear();
  expect(farm.restart().finish().advance(seconds(5)).cloud.counts()).toEqual({});
  expect(farm.outcomes()).toEqual(["Succeeded"]);
});

test("with crashes and losses at any point, no machine is leaked or doubled, and every task ends", () => {
  const steps = fc.array(fc.tuple(fc.constantFrom("submit", "submit", "crash", "lose", "wait"), fc.nat(12)), {
    maxLength: 15,
    size: "max",
  });
  forAll(fc.tuple(steps, fc.constantFrom("duration", "deficit")), 40, ([list, allocator]) => {
    const farm = farmOf({ allocator, maxHosts: 4, idleTimeoutMs: seconds(5) }, { maxLosses: 99 });
    farm.checks.push(() => {
      expect(farm.cloud.machines.size).toBeLessThanOrEqual(4);
      expect([...farm.cloud.machines.keys()].filter((name) => !farm.store.hosts.has(name))).toEqual([]);
    });
    for (const [what, number] of list) {
      if (what === "submit") farm.submit("land", array(1 + number, seconds(number)));
      if (what === "crash") farm.restart(seconds(number));
      if (what === "lose") farm.cloud.remove([...farm.cloud.machines.keys()][0]);
      farm.advance(seconds(what === "wait" ? 3 * number : 1));
    }
    expect([farm.finish().advance(minutes(1)).cloud.counts(), farm.store.hosts.size]).toEqual([{}, 0]);
  });
});

describe("with a time limit", () => {
  const limited = () => farmOf({ maxHosts: 1, provider: { timeLimitMs: minutes(10) } });

  test("a host takes no task that would outlast it, and makes way for a fresh one", () => {
    const farm = limited().submit("land", array(3, minutes(3), { timeoutMs: minutes(4) }));
    expect(
      farm
        .finish()
        .attempts()
        .map(({ worker }) => worker),
    ).toEqual(["default1", "default1", "default2"]);
  });

  test("a task that no host could finish says so, starts none, and holds up no other", () => {
    const farm = limited().submit("land", [task("long", { timeoutMs: hours(1) })]);
    expect(farm.warnings).toEqual([
      'task "long" waits: it may take 1h, and workers in pool "default" have a time limit of 9m45s',
    ]);
    expect(farm.advance(minutes(1)).cloud.asked).toBe(0);
    expect(
      farm
        .submit("land", [task("short", { ms: seconds(5) })])
        .advance(seconds(30))
        .job().state,
    ).toBe("succeeded");
    expect([farm.advance(minutes(2)).cloud.counts(), farm.cloud.asked]).toEqual([{}, 1]);
  });
});

test.for([
  [{ maxHosts: 50 }, 20, hours(1)],
  [{ maxHosts: 10 }, 120, minutes(10)],
])("work that two pools share gets hosts for 0.8 of it, and no more in later rounds (%j)", ([bounds, count, ms]) => {
  const pool = { allocator: "duration", bootTimeMs: 0, maxHosts: 50 };
  const farm = cluster({ tickMs: seconds(1), hosts: { a: { ...pool, ...bounds }, b: pool } });
  farm.state.durations.restore({ key: "many", meanMs: ms, samples: 10 });
  farm.submit("land", array(count, ms, { pools: ["a", "b"] }));
  expect([2, 5, 600].map((time) => farm.advance(seconds(time)).cloud.asked)).toEqual([16, 16, 16]);
});

test("a host counts as starting until its worker is ready, and is given up if that never is", () => {
  const farm = farmOf({ maxHosts: 5, startTimeoutMs: minutes(1) });
  const addWorker = farm.addWorker.bind(farm);
  farm.addWorker = (slots, offer, name) => addWorker(slots, { ...offer, unready: "no disk" }, name);
  farm.submit("land", tasks(1)).advance(seconds(50));
  expect([farm.cloud.pool().startingHosts, farm.cloud.asked, farm.started]).toEqual([1, 1, []]);
  expect(farm.advance(seconds(15)).cloud.pool().problem).toContain("it was not ready within 1m: no disk");
});
