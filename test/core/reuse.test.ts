import { expect, test } from "vitest";
import { minutes, seconds } from "../../lib/model/time.js";
import { cluster, task } from "../support/farm.js";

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
