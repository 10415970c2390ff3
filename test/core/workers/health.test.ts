import { expect, test } from "vitest";
import { minutes, seconds } from "../../../lib/base/time.js";
import { connectedWorkers } from "../../../lib/core/views/workers.js";
import { reinstateWorker, shutDownWorkers } from "../../../lib/core/workers/admin.js";
import { cluster, task, tasks } from "../../support/farm.js";
import { randomFrom } from "../../support/seeded.js";

const quarantined = (farm) =>
  connectedWorkers(farm.state)
    .filter(({ state }) => state === "quarantined")
    .map(({ name }) => name);
const setupFailures = (farm) => farm.attempts().filter(({ outcome }) => outcome === "SetupFailed");

function withSickWorker(options) {
  const farm = cluster({ workers: [1, 1, 1, 1], ...options });
  farm.worker("w1").failsSetup = () => true;
  return farm;
}

test("sick-worker: it is quarantined after a few failures, and all 200 succeed without retries", () => {
  const farm = withSickWorker()
    .submit("land", tasks(200, { ms: 400 }))
    .tick();
  expect(connectedWorkers(farm.restart().state)[0]).toMatchObject({
    state: "quarantined",
    cause: "3 tasks in a row as planned",
  });
  expect(farm.finish().job().counts.succeeded).toBe(200);
  expect(setupFailures(farm)).toHaveLength(3);
});

test("it is tried again after longer and longer, and is cleared by one good set-up", () => {
  const farm = withSickWorker({ tickMs: seconds(1), isChecked: false }).submit("land", tasks(900, { ms: seconds(5) }));
  expect(setupFailures(farm.advance(minutes(4))).map(({ endedAt }) => endedAt / 1_000)).toEqual([0, 0, 0, 30, 90, 210]);
  farm.worker("w1").failsSetup = () => false;
  expect([farm.advance(minutes(4)).running(), farm.store.quarantines.size]).toEqual([{ land: 4 }, 0]);
});

test("an admin can end a quarantine", () => {
  const farm = withSickWorker().submit("land", tasks(9)).tick();
  reinstateWorker(farm.state, "w1");
  expect(quarantined(farm)).toEqual([]);
});

test.for([
  ["one task among good ones", [task("bad"), ...tasks(20, { ms: 100 })], ({ id }) => id === "bad", 1],
  ["a whole job", tasks(40), () => true, 40],
])("%s that fails set-up everywhere quarantines nobody", ([, list, isBad, failed]) => {
  const farm = cluster({ workers: [1, 1, 1, 1] });
  for (const worker of farm.workers.values()) worker.failsSetup = isBad;
  for (farm.submit("land", list); farm.state.jobs.size > 0; farm.tick()) expect(quarantined(farm)).toEqual([]);
  expect(farm.job().counts.failed).toBe(failed);
});

test("tasks that exit with an error quarantine nobody", () => {
  const farm = cluster({ workers: [1, 1] }).submit("land", tasks(20, { ms: 1, fails: 9, retries: 1 }));
  expect([farm.finish().job().counts.failed, farm.store.quarantines.size]).toEqual([20, 0]);
});

const failOn = (farm, name, isAffected = () => true) => {
  farm.fateOf = ({ attempt, task }) => {
    const { worker } = farm.state.jobs.get(attempt.jobId).tasks.get(attempt.ordinal).attempt;
    return worker.name === name && isAffected(task) ? "Failed" : undefined;
  };
  return farm;
};

test.for([
  ["all its tasks", () => true],
  ["every other task", ({ id }) => Number(/\d+/.exec(id)) % 2 === 0],
])("a worker that fails %s is quarantined, and no task fails there twice", ([, isAffected]) => {
  const farm = failOn(cluster({ workers: [1, 1] }), "w1", isAffected).submit(
    "land",
    tasks(60, { ms: 500, retries: 1 }),
  );
  const causes = new Set();
  for (; farm.state.jobs.size > 0; farm.tick())
    for (const { name, cause } of connectedWorkers(farm.state)) if (cause) causes.add(`${name}: ${cause}`);
  expect(farm.job().counts.succeeded).toBe(60);
  expect([...causes][0]).toBe("w1: 3 tasks failed here and then succeeded elsewhere; lately, as planned");
  expect([...causes].filter((cause) => cause.startsWith("w2"))).toEqual([]);
});

test("its quarantines grow while it keeps failing, and end when it is mended", () => {
  const farm = failOn(cluster({ workers: [1, 4], tickMs: seconds(1), isChecked: false }), "w1");
  farm.submit("land", tasks(2_000, { ms: seconds(2), retries: 1 })).advance(minutes(4));
  expect(farm.state.fleet.quarantines.get("w1").rounds).toBeGreaterThan(2);
  farm.fateOf = () => undefined;
  expect([farm.advance(minutes(6)).running(), farm.store.quarantines.size]).toEqual([{ land: 5 }, 0]);
});

test.for([1, 2, 3])("flaky tasks, and an outage that fails them everywhere, quarantine nobody (seed %i)", (seed) => {
  const [farm, random] = [cluster({ workers: [4, 4, 4, 4], isChecked: false }), randomFrom(seed)];
  farm.fateOf = () => (random() < 0.05 || Math.abs(farm.now - seconds(30)) < seconds(3) ? "Failed" : undefined);
  for (farm.submit("land", tasks(1_000, { ms: seconds(1), retries: 9 })); farm.state.jobs.size > 0; farm.tick())
    expect(quarantined(farm)).toEqual([]);
});

test.for([
  ["a hundred in a row among thousands of brief tasks", (index) => index % 2_000 >= 1_900, []],
  ["all from some point on", (index) => index >= 2_000, ["w2"]],
])("a busy worker that fails %s", ([, fails, expected]) => {
  const farm = failOn(cluster({ workers: [50, 50], tickMs: 20, isChecked: false }), "w2", () => fails(count++));
  const seen = new Set();
  let count = 0;
  for (
    farm.submit("land", tasks(12_000, { ms: 20, retries: 1, retryDelayMs: 1 }));
    farm.state.jobs.size > 0;
    farm.tick()
  )
    for (const name of quarantined(farm)) seen.add(name);
  expect([...seen]).toEqual(expected);
});

test.for([
  [seconds(10), "w2"],
  [minutes(1), "w1"],
])("a retry waits a little for another worker: one that is busy for %i ms leaves it to %s", ([ms, worker]) => {
  const farm = cluster({ workers: [1, 1] })
    .submit("land", [task("hog", { worker: "w2", ms })])
    .tick();
  farm
    .submit("land", [task("flaky", { ms: 1, fails: 1, retries: 1 })])
    .advance(seconds(3))
    .restart();
  expect(
    farm
      .finish()
      .attempts(farm.jobId)
      .map((it) => it.worker),
  ).toEqual(["w1", worker]);
});

test("the name of a worker that may still run a task with atMostOnce is taken until it is given up", () => {
  const farm = cluster({ workers: [1] })
    .submit("land", [task("deploy", { atMostOnce: true })])
    .tick();
  expect(() => farm.worker("w1").reboot()).toThrow('an earlier "w1" may still run a task with atMostOnce');
  farm.advance(seconds(16)).worker("w1").connect();
  expect([farm.tick().running(), farm.outcomes(farm.jobId)]).toEqual([{ land: 1 }, ["WorkerLost"]]);
});

test("a worker of an earlier release gets no task that it would misread", () => {
  const farm = cluster({ workers: [] });
  farm.addWorker(2, { lacks: ["commands", "atMostOnce"] });
  farm.submit("land", [task("plain"), task("once", { atMostOnce: true })]).tick();
  expect(farm.started.map(({ id }) => id)).toEqual(["plain"]);
  expect(JSON.stringify(farm.explain())).toContain("a release of Allot that knows atMostOnce");
});

test("a lone task waits for a busy worker, rather than using up its losses on a sick one", () => {
  const farm = withSickWorker({ workers: [1, 1] })
    .submit("land", [task("hog", { worker: "w2", ms: minutes(2) })])
    .tick();
  farm
    .submit("land", [task("lone", { ms: 1 })])
    .advance(minutes(1))
    .restart();
  expect(farm.finish().outcomes(farm.jobId)).toEqual(["SetupFailed", "Succeeded"]);
});

test("but it goes back to that worker after five minutes", () => {
  const farm = withSickWorker({ workers: [1, 1], tickMs: seconds(1) }).submit("land", [task("web", { worker: "w2" })]);
  farm
    .tick()
    .submit("land", [task("lone", { ms: 1 })])
    .tick();
  farm.worker("w1").failsSetup = () => false;
  expect(farm.advance(minutes(5.1)).job().state).toBe("succeeded");
});

test("a worker that is shut down gets nothing more, and is released when it is idle", () => {
  const farm = cluster({ workers: [1, 1] })
    .submit("land", tasks(3, { ms: seconds(5) }))
    .tick();
  expect(shutDownWorkers(farm.state, undefined, false)).toEqual(["w1", "w2"]);
  expect(farm.advance(seconds(20)).job().counts).toMatchObject({ succeeded: 2, waiting: 1 });
  expect([...farm.workers.values()].map((worker) => worker.isReleased)).toEqual([true, true]);
});
