import { describe, expect, test } from "vitest";
import { minutes, seconds } from "../../../lib/base/time.js";
import { statusOf } from "../../../lib/core/views/cluster.js";
import { cluster, task, tasks } from "../../support/farm.js";

const GIB = 2 ** 30;

test("tasks take slots, memory and resources, and none is oversubscribed", () => {
  const running = (fields) => {
    const farm = cluster({ workers: [{ slots: 8, memory: 10 * GIB, resources: { gpu: 3 } }] });
    return farm.submit("land", tasks(9, fields)).tick().restart().job().counts.running;
  };
  expect([{}, { slots: 3 }, { memory: 2.5 * GIB }, { resources: { gpu: 2 } }].map(running)).toEqual([8, 2, 4, 1]);
});

test("labels, a worker's name and pools choose the worker, and general tasks prefer general workers", () => {
  const workers = [
    { slots: 9, resources: { gpu: 1 } },
    { slots: 9, labels: { os: "mac" } },
    2,
    { slots: 9, pool: "ml" },
  ];
  const farm = cluster({ workers }).submit("land", [
    task("a"),
    task("b"),
    task("overflow"),
    task("mac", { labels: { os: "mac" } }),
    task("gpu", { resources: { gpu: 1 } }),
    task("named", { worker: "w1" }),
    task("pooled", { pools: ["nowhere", "ml"] }),
  ]);
  expect(farm.tick().placed()).toEqual({
    a: "w3",
    b: "w3",
    overflow: "w2",
    mac: "w2",
    gpu: "w1",
    named: "w1",
    pooled: "w4",
  });
});

test("never-fits: it says that no worker can fit it, reserves nothing and blocks nobody", () => {
  const farm = cluster({
    workers: [72, 8],
    starvationThresholdMs: 0,
    rebalance: { threshold: 1, after: 0 },
    tickMs: seconds(5),
  });
  const huge = farm.submit("land", [task("huge", { slots: 73 })], { priority: 9 }).jobId;
  expect(farm.warnings).toEqual(['task "huge" waits: no worker in pool "default" has 73 slots (the most is 72 slots)']);
  farm
    .submit("land", tasks(30, { ms: minutes(1) }))
    .submit("diff", tasks(50, { ms: minutes(1) }))
    .advance(minutes(1));
  expect(farm.outcomes()).toEqual(Array(80).fill("Succeeded"));
  expect(farm.explain(huge)).toMatchObject([{ reason: "no worker", message: expect.stringContaining("73 slots") }]);
  expect(statusOf(farm.state).pools[0].reservedSlots).toBe(0);
});

test.for([
  [{ labels: { os: "bsd" } }, 'no worker in pool "default" has the label os=bsd'],
  [{ labels: { os: "mac" }, resources: { gpu: 1 } }, "has 1 gpu (the most is 0 gpu) as well as the rest"],
  [{ memory: 3 * GIB }, "has 3GiB of memory (the most is 2GiB of memory)"],
  [{ image: "debian" }, "has a container engine"],
  [{ pools: ["ml"] }, 'no worker is in pool "ml"'],
  [{ worker: "w9" }, 'no worker named "w9" is in pool "default"'],
  [{ worker: "w2", slots: 2 }, 'worker "w2" lacks 2 slots'],
  [{ gang: true, array: { count: 4 } }, "have no room for all 4 tasks of its gang"],
  [{ limits: { seat: 2 } }, 'it needs 2 of the limit "seat", which is 1'],
])("a task with %j is accepted with a warning, and fails at its queue timeout", ([fields, lack]) => {
  const workers = [
    { slots: 2, labels: { os: "mac" }, memory: 2 * GIB },
    { slots: 1, resources: { gpu: 1 } },
  ];
  const farm = cluster({ workers, limits: { seat: 1 } });
  farm.submit("land", [task("a", { queueTimeoutMs: seconds(10), ...fields }), task("b", { needs: ["a"] })]);
  expect(farm.warnings).toEqual([expect.stringContaining(lack)]);
  expect(farm.advance(seconds(5)).restart().advance(seconds(4)).job().state).toBe("waiting");
  expect(farm.advance(seconds(1)).job().cause).toMatch(/failed: did not start within 10s: /);
  expect([farm.job().cause, farm.tasks().b]).toEqual([
    expect.stringContaining(lack),
    'skipped: needs "a", which failed',
  ]);
});

test("a queue timeout takes only the tasks of an array that have not started", () => {
  const array = task("a", { array: { count: 5 }, ms: minutes(1), fails: 1, retries: 1, queueTimeoutMs: seconds(10) });
  const farm = cluster({ slots: 2 }).submit("land", [array]).advance(seconds(20)).restart();
  expect(farm.finish().job().counts).toMatchObject({ succeeded: 2, failed: 3 });
});

describe("placement", () => {
  /** One task at a time, each of which stays or ends at once. */
  function chosen(placement, count, { ms, seed = 0 } = {}) {
    const farm = cluster({ workers: [2, 4, 2], placement, seed, isChecked: count < 50 });
    for (let index = 0; index < count; index++) farm.submit("land", [task("a", { ms })]).tick();
    return farm.started.map(({ worker }) => worker[1]).join("");
  }

  test("least loaded, packing and round robin", () => {
    expect(chosen("least-loaded", 5)).toBe("12321");
    expect(chosen("packing", 7)).toBe("1122223");
    expect(chosen("round-robin", 7, { ms: 1 })).toBe("1231231");
  });

  test("random is even, has no memory, and repeats with its seed", () => {
    const picks = chosen("random", 1_800, { ms: 1 });
    for (const pair of ["11", "12", "23", "31", "33"]) {
      expect(picks.match(new RegExp(`(?=${pair})`, "g")).length / picks.length).toBeCloseTo(1 / 9, 1);
    }
    expect(chosen("random", 30, { ms: 1 })).toBe(picks.slice(0, 30));
    expect(chosen("random", 30, { ms: 1, seed: 1 })).not.toBe(picks.slice(0, 30));
  });

  test("the snapshot outranks the policy, and a pool may have a policy of its own", () => {
    const farm = cluster({ workers: [4, 4] }).set({ pools: { default: { placement: "packing" } } });
    for (const snapshotId of ["x", "x", "y", "y", "z"]) farm.submit("land", tasks(1), { snapshotId }).tick();
    expect(farm.started.map(({ worker }) => worker)).toEqual(["w1", "w1", "w2", "w2", "w1"]);
  });
});

describe("pools", () => {
  const workers = [10, { slots: 10, pool: "ml" }];

  test("each is shared by itself, with its own percents if it has them", () => {
    const farm = cluster({
      workers,
      percents: { land: 70, diff: 30, ktf: 1 },
      pools: { ml: { percents: { land: 1, diff: 4 } } },
    });
    for (const requestor of ["land", "diff"]) farm.submit(requestor, tasks(30, { pools: ["default", "ml"] }));
    farm.submit("ktf", tasks(1, { pools: ["ml"] }));
    expect(farm.warnings).toEqual(['the job waits because its class "ktf" is paused at 0%']);
    farm.tick().restart();
    expect([farm.running(), farm.running("ml")]).toEqual([
      { land: 7, diff: 3 },
      { land: 2, diff: 8 },
    ]);
  });

  test("a ceiling holds even when slots are idle", () => {
    const farm = cluster({ workers, ceilings: { land: 45 }, pools: { ml: { ceilings: { land: 1 } } } });
    farm.submit("land", tasks(30, { pools: ["default", "ml"] })).tick();
    expect([farm.running(), farm.running("ml")]).toEqual([{ land: 4 }, { land: 1 }]);
    expect(farm.explain()[0]).toMatchObject({ reason: "ceiling", figures: { running: 4, ceiling: 4, slots: 1 } });
    expect(farm.submit("land", tasks(1, { slots: 5 })).warnings[0]).toContain("its class has a ceiling of 4");
  });

  test("one that only a task has named is not reported, and goes with the task", () => {
    const farm = cluster({ slots: 1 }).submit("land", tasks(1, { pools: ["typo"] }));
    expect(statusOf(farm.tick().state).pools.map(({ name }) => name)).toEqual(["default"]);
    expect([...farm.kill().state.fleet.pools]).toHaveLength(1);
  });
});

describe("a named limit", () => {
  const seated = (count) => tasks(count, { ms: seconds(1), limits: { seat: 1 } });

  test("leaked-limit: it comes back whatever happens to the assignments", () => {
    const farm = cluster({ workers: [4, 4], limits: { seat: 2 } }).submit("land", seated(100));
    for (let fault = 0; farm.state.jobs.size > 0; fault++) {
      farm.advance(seconds(2));
      expect(farm.job().counts.running).toBeLessThanOrEqual(2);
      if (fault < 5) farm.worker("w1").reboot();
      else if (fault < 10) farm.restart();
    }
    expect(farm.job().counts.succeeded).toBe(100);
    expect(farm.outcomes().filter((outcome) => outcome === "WorkerLost")).toHaveLength(5);
    expect(statusOf(farm.state).limits).toEqual([{ name: "seat", limit: 2, used: 0 }]);
  });

  test("is shared between classes by their percents", () => {
    const farm = cluster({ slots: 50, limits: { seat: 1 }, percents: { land: 75, diff: 25 }, isChecked: false });
    const ids = ["land", "diff"].map((requestor) => farm.submit(requestor, seated(200)).jobId);
    farm.advance(seconds(200));
    expect(farm.job(ids[0]).counts.succeeded / 200).toBeCloseTo(0.75, 1);
  });

  test("is shared between pools in turn", () => {
    const farm = cluster({ workers: [4, { slots: 1, pool: "ml" }], limits: { seat: 2 } })
      .submit("sandbox", seated(100))
      .tick();
    farm.submit("land", tasks(1, { limits: { seat: 1 }, pools: ["ml"] }));
    expect(farm.advance(seconds(2)).running("ml")).toEqual({ land: 1 });
  });

  test("that does not exist is refused by name", () => {
    const farm = cluster({ limits: { seat: 1 } });
    expect(() => farm.submit("land", tasks(1, { limits: { seats: 1 } }))).toThrow(
      'tasks[0].limits.seats: there is no limit "seats"; did you mean "seat"?',
    );
  });
});
