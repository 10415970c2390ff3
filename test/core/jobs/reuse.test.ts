import { expect, test } from "vitest";
import { minutes, seconds } from "../../../lib/base/time.js";
import { cluster, task, tasks } from "../../support/farm.js";

/** Returns the job's id. */
function keyed(farm, { requestor = "land", priority = 0, ...fields } = {}) {
  return farm.submit(requestor, [task("build", { ms: minutes(1), cacheKey: "k", ...fields })], { priority }).jobId;
}
const states = (farm, ids) => ids.map((id) => farm.job(id).state);

test("tasks share a run while it waits or runs, and reuse its success afterwards", () => {
  const farm = cluster({ slots: 4 });
  const ids = [keyed(farm), keyed(farm), keyed(farm.tick().restart())];
  expect(farm.tick().tasks().build).toBe(`waiting: shares the run of task "build" of job ${ids[0]}`);
  ids.push(keyed(farm.finish().restart()));
  expect(states(farm.settle(), ids)).toEqual(Array(4).fill("succeeded"));
  expect(farm.started).toHaveLength(1);
  expect(farm.attempts(ids[3])).toMatchObject([{ worker: "", cause: `as task "build" of job ${ids[0]}` }]);
});

test("a failure is shared by those that waited for it, and then runs again", () => {
  const farm = cluster({ slots: 4 });
  const ids = [keyed(farm, { fails: 1 }), keyed(farm), keyed(farm.finish())];
  expect(states(farm.finish(), ids)).toEqual(["failed", "failed", "succeeded"]);
  expect(farm.started).toHaveLength(2);
});

test("killing the job that runs it leaves the others the same run, through restarts", () => {
  const farm = cluster({ slots: 4 });
  const ids = [keyed(farm), keyed(farm), keyed(farm)];
  farm.advance(seconds(10)).kill(ids[0]).restart().kill(ids[1]).restart();
  expect(states(farm, ids)).toEqual(["killed", "killed", "running"]);
  expect(farm.finish().job().state).toBe("succeeded");
  expect([farm.started.length, farm.now]).toEqual([1, minutes(1)]);
});

test("killing every sharer stops the run", () => {
  const farm = cluster({ slots: 4 });
  const ids = [keyed(farm), keyed(farm)];
  farm.tick().kill(ids[0]).kill(ids[1]);
  expect([farm.state.jobs.size, farm.worker("w1").held.size]).toEqual([0, 0]);
});

test("killing the one that stands in the queue puts another there", () => {
  const farm = cluster();
  const ids = [keyed(farm), keyed(farm)];
  farm.tick().kill(ids[0]).addWorker(1);
  expect(states(farm.finish(), ids)).toEqual(["killed", "succeeded"]);
});

test("a waiting run has the highest priority of those that share it", () => {
  const farm = cluster();
  keyed(farm);
  farm.submit("land", [task("other")], { priority: 1 }).tick();
  keyed(farm, { priority: 2 });
  farm.tick().addWorker(1);
  expect(farm.tick().started).toMatchObject([{ id: "build" }]);
});

test("a job with a patch gives its result to no other", () => {
  const farm = cluster({ slots: 1 });
  farm.submit("land", [task("build", { ms: 1, cacheKey: "k" })], { repo: "app", kind: "try", patch: "+" });
  keyed(farm.finish());
  expect(farm.finish().started).toHaveLength(2);
});

test("keys are private to a requestor", () => {
  const farm = cluster({ slots: 4 });
  keyed(farm);
  keyed(farm.finish(), { requestor: "land-other" });
  expect(farm.finish().started).toHaveLength(2);
});

test("a task with a key cannot add tasks, which a reuse would leave out", () => {
  const farm = cluster({ slots: 1 });
  keyed(farm, { adds: [task("test")] });
  expect(farm.finish().job().cause).toContain("a task with cacheKey cannot add tasks");
});

test.each([
  [
    "have a cache key",
    (farm, ids) =>
      farm.submit(
        "land",
        chain(ids, (id) => ({ cacheKey: id })),
        { priority: 100 },
      ),
  ],
  ["are jobs", (farm, ids) => ids.map((id, index) => stageAsJob(farm, id, index))],
])("on one slot, an urgent chain whose stages %s keeps the slot between them", (_, submit) => {
  const farm = cluster({ slots: 1 });
  farm.submit("land", tasks(5, { ms: seconds(1) })).tick();
  submit(farm, ["a", "b", "c"]);
  expect(farm.finish().started.map(({ id }) => id)).toEqual(["t0", "a", "b", "c", "t1", "t2", "t3", "t4"]);
});

function chain(ids, fieldsOf) {
  return ids.map((id, index) =>
    task(id, { ms: seconds(1), needs: index > 0 ? [ids[index - 1]] : undefined, ...fieldsOf(id) }),
  );
}

function stageAsJob(farm, id, index) {
  farm.submit("land", [task(id, { ms: seconds(1) })], { priority: 100, needs: index > 0 ? [farm.jobId] : undefined });
}

test("an urgent chain keeps the slot across a stage that is reused", () => {
  const farm = cluster({ slots: 1 });
  farm.submit("land", [task("earlier", { ms: 1, cacheKey: "b" })]).finish();
  farm.submit("land", tasks(2, { ms: seconds(1) })).tick();
  farm.submit(
    "land",
    chain(["a", "b", "c"], (id) => ({ cacheKey: id })),
    { priority: 100 },
  );
  expect(farm.finish().started.map(({ id }) => id)).toEqual(["earlier", "t0", "a", "c", "t1"]);
});

test("a sharer's queue timeout does not pass while its run is running, and does if that is killed", () => {
  const farm = cluster({ slots: 1 });
  const ids = [keyed(farm), keyed(farm.tick(), { queueTimeoutMs: seconds(10) })];
  expect(states(farm.finish(), ids)).toEqual(["succeeded", "succeeded"]);

  const runner = keyed(farm, { cacheKey: "other" });
  const sharer = keyed(farm.tick(), { cacheKey: "other", queueTimeoutMs: seconds(10), labels: { os: "mac" } });
  expect(farm.advance(seconds(30)).job(sharer).state).toBe("waiting");
  expect(farm.kill(runner).advance(seconds(11)).job(sharer).cause).toContain("did not start within 10s");
});

test.each([{ labels: { os: "mac" } }, { slots: 2 }, { pools: ["empty"] }])(
  "a sharer that a worker fits runs for a more urgent one that asks for %j",
  (unfit) => {
    const farm = cluster({ slots: 1 });
    const ids = [keyed(farm, { priority: 9, ...unfit }), keyed(farm)];
    expect(states(farm.finish(minutes(2)), ids)).toEqual(["succeeded", "succeeded"]);
    expect(farm.started).toMatchObject([{ jobId: ids[1] }]);
  },
);

test("sharers that each have a worker of their own still run once", () => {
  const farm = cluster({ workers: [{ slots: 1, labels: { os: "mac" } }, 1] });
  const ids = [keyed(farm, { labels: { os: "mac" } }), keyed(farm)];
  expect(states(farm.finish(), ids)).toEqual(["succeeded", "succeeded"]);
  expect(farm.started).toHaveLength(1);
});
