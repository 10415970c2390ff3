import { expect, test } from "vitest";
import { seconds } from "../../../lib/base/time.js";
import { cluster, task } from "../../support/farm.js";

const brief = (id, fields) => task(id, { ms: seconds(1), ...fields });

function yieldFrom(farm, ordinal, ...added) {
  farm.core.yieldTasks(farm.state.jobs.get(farm.jobId).tasks.get(ordinal).attempt, added, farm.now);
  return farm.settle();
}

test("they start at once, a retry adds none twice, and what needs the task waits for them all", () => {
  const list = [
    task("scan", { ms: seconds(5), yields: true, fails: 1, retries: 1 }),
    brief("sum", { needs: ["scan"] }),
  ];
  const farm = cluster({ slots: 3 }).submit("land", list).settle();
  expect(yieldFrom(farm, 0, brief("a")).tasks()).toEqual({
    scan: "running",
    sum: 'blocked: waits for "scan"',
    a: "running",
  });
  farm.advance(seconds(7)).restart();
  yieldFrom(farm, 0, brief("a", { env: { AT: "later" } }), task("b", { ms: seconds(20), needs: ["a"] }));
  expect(farm.advance(seconds(10)).restart().tasks()).toEqual({
    scan: "succeeded",
    sum: 'blocked: waits for "scan"',
    a: "succeeded",
    b: "running",
  });
  expect(farm.finish().started.map(({ id }) => id)).toEqual(["scan", "a", "scan", "b", "sum"]);
  expect(
    farm
      .attempts()
      .findLast(({ taskId }) => taskId === "scan")
      .added.map(({ id }) => id),
  ).toEqual(["a", "b"]);
});

test("those of an array survive checkpoints, and go on when their adder fails", () => {
  const farm = cluster({ slots: 8 })
    .submit("land", [brief("scan", { yields: true, array: { count: 4 }, fails: 1 })])
    .settle();
  for (const ordinal of [3, 1, 2, 0])
    yieldFrom(farm, ordinal, task(`own${ordinal}`, { ms: seconds(9) }), task("common", { ms: seconds(9) }));
  const before = farm.advance(seconds(2)).tasks();
  expect(farm.restart().restart().tasks()).toEqual(before);
  expect(farm.finish().job()).toMatchObject({ state: "failed", counts: { succeeded: 5, failed: 4 } });
});

test("what cannot be added is refused whole, and a killed job takes no more", () => {
  const farm = cluster({ slots: 2 })
    .submit("land", [task("scan", { yields: true }), task("plain")])
    .settle();
  expect(() => yieldFrom(farm, 0, brief("ok"), brief("a", { needs: ["scan"] }))).toThrow(
    '"scan" yields, and is not done until',
  );
  expect(() => yieldFrom(farm, 0, brief("plain"))).toThrow("is another task's id");
  expect(() => yieldFrom(farm, 1, brief("a"))).toThrow("without yields");
  farm.worker("w1").stopMs = seconds(5);
  expect(Object.keys(yieldFrom(farm.kill(), 0, brief("late")).tasks())).toEqual(["scan", "plain"]);
});
