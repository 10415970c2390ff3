import fc from "fast-check";
import { expect, test } from "vitest";
import { minutes, seconds } from "../../../lib/base/time.js";
import { action, cluster, task } from "../../support/farm.js";
import { forAll } from "../../support/seeded.js";

function change(farm, update, jobId = farm.jobId) {
  const job = farm.state.jobs.get(jobId);
  if (job) farm.core.changeJob(job, { by: "ops", ...update }, farm.now);
  return farm.settle();
}

test("a held job lets its running tasks end and starts no others, through a restart", () => {
  const farm = cluster({ slots: 1 });
  farm.submit("land", [task("a", { ms: seconds(1), array: { count: 2 } }), task("b", { ms: 1, needs: ["a"] })]).tick();
  change(farm, { held: true }).advance(minutes(1)).restart().advance(minutes(1));
  expect(farm.job()).toMatchObject({ state: "running", heldBy: "ops", cause: "held by ops", counts: { succeeded: 1 } });
  expect(farm.explain().map(({ reason }) => reason)).toEqual(["held", "held"]);
  expect(change(farm, { held: false }).finish().job()).toMatchObject({ state: "succeeded", cause: "" });
});

test("a hold stops the queue timeout, which starts afresh at the release", () => {
  const farm = cluster().submit("land", [task("a", { queueTimeoutMs: minutes(1) })]);
  change(farm, { held: true }).advance(minutes(5));
  expect(change(farm, { held: false }).restart().advance(seconds(50)).job().state).toBe("waiting");
  expect(farm.advance(seconds(30)).job().cause).toContain("did not start within 1m");
});

test("a kill releases a held job, so that its undos run, and then it cannot be held", () => {
  const farm = cluster({ slots: 1 }).submit("land", [task("a", { undo: action({ ms: seconds(5) }) })]);
  change(farm.tick(), { held: true }).kill();
  expect(() => change(farm, { held: true })).toThrow("since it is ending");
  expect(farm.restart().finish().job().state).toBe("rolled back");
});

test("a held job does not keep back those that share its run", () => {
  const farm = cluster();
  const [held, other] = [0, 1].map(() => farm.submit("land", [task("a", { ms: 1, cacheKey: "k" })]).tick().jobId);
  change(farm, { held: true }, held).addWorker(1);
  expect(farm.advance(seconds(1)).job(other).state).toBe("succeeded");
});

test("a new priority decides who is next, also after a restart", () => {
  const farm = cluster();
  const ids = ["a", "b", "c"].map((id) => farm.submit("land", [task(id, { ms: 1 })]).jobId);
  change(change(farm, { priority: 5 }, ids[2]).restart(), { priority: -1 }, ids[0]).addWorker(1);
  expect(farm.finish().started.map(({ id }) => id)).toEqual(["c", "b", "a"]);
  expect(ids.map((id) => farm.job(id).priority)).toEqual([-1, 0, 5]);
});

test("whatever is held and reordered, nothing of a held job starts, and all ends once released", () => {
  const move = fc.record({ job: fc.nat(2), held: fc.boolean(), priority: fc.nat(2), restarts: fc.boolean() });
  forAll(fc.array(move, { maxLength: 12 }), 40, (moves) => {
    const farm = cluster({ workers: [2, 1] });
    const tasks = [
      task("key", { ms: 700, cacheKey: "k" }),
      task("many", { ms: 300, array: { count: 4 }, fails: 1, retries: 1 }),
      task("gang", { ms: 400, array: { count: 2 }, gang: true, needs: ["key"] }),
      task("all", { ms: 100, broadcast: true, needs: ["many"] }),
    ];
    const ids = [0, 1, 2].map(() => farm.submit("land", tasks).jobId);
    const startsOf = (id) => farm.started.filter(({ jobId }) => jobId === id).length;
    for (const { job, restarts, ...update } of moves) {
      change(farm, update, ids[job]);
      const before = startsOf(ids[job]);
      (restarts ? farm.restart() : farm).advance(500);
      if (update.held) expect(startsOf(ids[job])).toBe(before);
    }
    for (const id of ids) change(farm, { held: false }, id);
    expect(ids.map((id) => farm.finish().job(id).state)).toEqual(Array(3).fill("succeeded"));
  });
});
