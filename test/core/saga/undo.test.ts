import { expect, test } from "vitest";
import { seconds } from "../../../lib/base/time.js";
import { action, cluster, task } from "../../support/farm.js";

const undo = action({ ms: seconds(1) });
const undoable = (id, fields) => task(id, { ms: seconds(1), undo, ...fields });
const undos = (farm) => farm.started.map(({ id, at }) => `${id} at ${at / 1_000}`).filter((it) => it.includes("undo"));

/** Killed at 10 s, while "migrate" runs. */
function killedPipeline(undoOfMigrate = undo) {
  return cluster({ slots: 4 })
    .submit("land", [
      undoable("provision"),
      task("check", { ms: seconds(1), needs: ["provision"] }),
      task("migrate", { needs: ["check"], undo: undoOfMigrate }),
      undoable("deploy", { needs: ["migrate"] }),
    ])
    .advance(seconds(10))
    .kill();
}

test("a kill undoes the started tasks in reverse order, even through a task without an undo", () => {
  const farm = killedPipeline();
  expect(farm.job().state).toBe("rolling back");
  expect(undos(farm.restart().kill().finish())).toEqual(["migrate[undo] at 10", "provision[undo] at 11"]);
  expect(farm.job()).toMatchObject({ state: "rolled back", cause: "killed by test" });
});

test("an undo that fails for good fails the job, and the others still run", () => {
  const farm = killedPipeline(action({ ms: seconds(1), fails: 9, retries: 1 })).finish();
  expect(undos(farm)).toEqual(["migrate[undo] at 10", "migrate[undo] at 12", "provision[undo] at 13"]);
  expect(farm.job()).toMatchObject({
    state: "failed",
    cause: 'killed by test; then task "migrate[undo]" failed: as planned',
  });
});

test("a rollback that hangs can be killed, and a kill can leave it out", () => {
  const farm = killedPipeline(action());
  expect(farm.kill(farm.jobId, { skipUndo: true }).job().cause).toContain("then the rollback was killed by test");
  farm.submit("land", [task("a", { undo })]).tick();
  expect(farm.kill(farm.jobId, { skipUndo: true }).job()).toMatchObject({ state: "killed", counts: { total: 1 } });
});

test("fail-fast rolls back, even when the last task is the one that fails; a plain failure does not", () => {
  const tasks = [undoable("deploy"), task("smoke", { ms: 1, fails: 1, needs: ["deploy"] })];
  const farm = cluster({ slots: 1 });
  expect(farm.submit("land", tasks, { failFast: true }).finish().job().state).toBe("rolled back");
  expect(farm.submit("land", tasks).finish().job()).toMatchObject({ state: "failed", counts: { total: 2 } });
});

test("of an array, only the tasks that started are undone, each with its item", () => {
  const array = { items: ["1", "2", "3"] };
  const farm = cluster({ slots: 2 })
    .submit("land", [task("host", { array, undo })])
    .tick();
  const undone = farm.kill().finish().started.slice(2);
  expect(undone.map(({ id, assignment }) => [id, assignment.element.item])).toEqual([
    ["host[undo][0]", "1"],
    ["host[undo][1]", "2"],
  ]);
});

test("an added task is undone before its adder, and after what needed the adder", () => {
  const tasks = [undoable("seed", { adds: [undoable("child")] }), task("last", { needs: ["seed"], undo })];
  const farm = cluster({ slots: 4 }).submit("land", tasks).advance(seconds(10)).kill();
  expect(undos(farm.finish())).toEqual(["last[undo] at 10", "child[undo] at 11", "seed[undo] at 12"]);
});

test("a job starts only after the rollback of those that it supersedes", () => {
  const farm = cluster({ slots: 4 });
  const release = (tag) => farm.submit("land", [task("deploy", { undo })], { basis: "prod", tag });
  const first = release("1").advance(seconds(10)).jobId;
  release("2");
  expect(release("3").restart().tasks().deploy).toBe(`blocked: waits for the rollback of job ${first}`);
  expect(farm.advance(seconds(5)).started.map(({ id, at }) => `${id} at ${at}`)).toEqual([
    "deploy at 0",
    "deploy[undo] at 10000",
    "deploy at 11000",
  ]);
});

test("an undo has its task's resources, and so runs where they are", () => {
  const farm = cluster({ workers: [1, { slots: 1, resources: { gpu: 1 } }] });
  farm
    .submit("land", [task("train", { resources: { gpu: 1 }, undo: action({ ms: 1 }) })])
    .tick()
    .kill()
    .finish();
  expect(farm.started[1]).toMatchObject({
    id: "train[undo]",
    worker: "w2",
    assignment: { task: { resources: { gpu: 1 } } },
  });
});

test("an undo that adds a service fails, and its job ends", () => {
  const farm = cluster({ slots: 2 });
  const undo = action({ ms: 1, adds: [task("web", { service: true })] });
  farm
    .submit("land", [task("deploy", { undo })])
    .tick()
    .kill()
    .finish(seconds(5));
  expect(farm.job()).toMatchObject({ state: "failed", cause: expect.stringContaining("would never end") });
});

test("a task that an undo adds does not wait for a job that a killed task needed", () => {
  const farm = cluster({ slots: 3 });
  const endless = farm.submit("land", [task("web", { service: true })]).jobId;
  const undo = action({ ms: 1, adds: [task("tidy", { ms: 1, needs: ["late"], when: "always" })] });
  farm
    .submit("land", [task("deploy", { undo }), task("late", { needs: [endless] })])
    .tick()
    .kill();
  expect([farm.advance(seconds(1)).job().state, farm.tasks().tidy]).toEqual(["rolled back", "succeeded"]);
});
