import fc from "fast-check";
import { expect, test } from "vitest";
import { hours, minutes, seconds } from "../../../lib/base/time.js";
import { cluster, task } from "../../support/farm.js";
import { forAll } from "../../support/seeded.js";

const brief = (id, fields) => task(id, { ms: seconds(1), ...fields });
const orderOf = (farm) =>
  farm
    .finish()
    .started.map(({ id }) => id)
    .join(" ");

test.for(["fair", "queues"])(
  "in the order %s, a task's priority goes first, and then what others wait for",
  (order) => {
    const tests = ["a", "b", "c"].map((id) => brief(id, { needs: ["compile"] }));
    const list = [
      brief("lint1"),
      brief("lint2", { slots: 1 }),
      brief("compile"),
      brief("docs", { priority: 1, pools: ["default"] }),
      brief("last", { priority: -1 }),
    ];
    const farm = cluster({ orders: { land: order } })
      .submit("land", [...list, ...tests])
      .restart();
    farm.addWorker(1);
    expect(orderOf(farm)).toBe("docs compile lint1 lint2 a b c last");
  },
);

test.for([
  ["fair", "head"],
  ["queues", "wide"],
])("in the order %s, %s goes first: the longest path, or the most dependents, each counted once", ([order, first]) => {
  const farm = cluster({ slots: 1, orders: { land: order } });
  const after = (need, ...ids) => ids.map((id) => brief(id, { needs: [need].flat() }));
  const diamond = [brief("head"), ...after("head", "l", "r"), ...after(["l", "r"], "join"), ...after("join", "end")];
  expect(
    orderOf(farm.submit("land", [...diamond, brief("wide"), ...after("wide", "w1", "w2", "w3", "w4", "w5")])),
  ).toMatch(new RegExp(`^${first}`));
});

test("a short task that a long one needs goes before a middling one, by their history", () => {
  const list = [
    task("middling", { ms: minutes(5) }),
    brief("short"),
    task("long", { ms: minutes(8), needs: ["short"] }),
  ];
  const farm = cluster({ slots: 1, tickMs: minutes(1) })
    .submit("land", list)
    .finish();
  expect(orderOf(farm.submit("land", list))).toMatch(/short long middling$/);
});

test("durations are kept for each requestor, and what the first release stored serves until then", () => {
  const farm = cluster({ slots: 1 });
  const expected = (requestor, fields, job) => {
    const { expectedMs } = farm.state.jobs.get(farm.submit(requestor, [task("test", { ms: 19, ...fields })], job).jobId)
      .steps[0];
    farm.finish();
    return expectedMs;
  };
  expect([expected("land"), expected("land"), expected("diff")]).toEqual([minutes(10), 19, minutes(10)]);
  const [inRepo, ofRepo] = [{ durationKey: "app/test" }, { repo: "app" }];
  farm.state.durations.restore({ key: "app/test", meanMs: hours(1), samples: 3 });
  expect(["land", "land", "diff"].map((it) => expected(it, inRepo, ofRepo))).toEqual([hours(1), 19, hours(1)]);
  expect(["land", "diff"].map((it) => expected(it, { durationKey: "ours" }))).toEqual([minutes(10), 19]);
});

test("the queue is listed in the order in which a class then starts it", () => {
  const jobs = fc.array(
    fc.record({
      requestor: fc.constantFrom("land-a", "land-b", "land-c"),
      priority: fc.constantFrom(0, 0, 1, 101),
      kind: fc.constantFrom(undefined, undefined, "try"),
      tasks: fc.array(
        fc.record({
          priority: fc.nat(1),
          count: fc.integer({ min: 1, max: 3 }),
          pools: fc.constantFrom(undefined, ["default"]),
        }),
        {
          minLength: 1,
          maxLength: 3,
        },
      ),
    }),
    { minLength: 1, maxLength: 8 },
  );
  const orders = fc.constantFrom("fair", "even", "score", "fifo", "queues");
  forAll(fc.tuple(jobs, orders), 150, ([list, order]) => {
    const farm = cluster({ slots: 1, orders: { land: order }, tickMs: seconds(1) });
    for (const { requestor, priority, kind, tasks } of list) {
      const own = tasks.map(({ count, ...fields }, index) =>
        task(`t${index}`, { ms: seconds(1), array: { count }, ...fields }),
      );
      farm.submit(requestor, own, { priority, ...(kind && { kind, repo: "app" }) }).settle();
    }
    const { tasks, total } = farm.core.listQueue({ pool: "default", className: "land", limit: 1_000 }, farm.now);
    const started = farm.finish().started.slice(1);
    expect(tasks.map(({ jobId, taskId }) => jobId + taskId)).toEqual(started.map(({ jobId, id }) => jobId + id));
    expect(total).toBe(started.length);
  });
});

test("between classes it follows their shares, and what cannot start comes last", () => {
  const farm = cluster({ slots: 10, percents: { land: 70, diff: 30, off: 0, other: 0.01 } });
  const many = (fields) => [task("t", { ms: minutes(10), array: { count: 20 }, ...fields })];
  farm.submit("other", [task("t", { ms: minutes(10), array: { count: 10 } })]).settle();
  farm
    .submit("land", many({ labels: { os: "mac" } }))
    .submit("diff", many())
    .submit("land", many())
    .settle();
  const { tasks } = farm.core.listQueue({ pool: "", className: "", limit: 100 }, farm.now);
  expect(tasks.slice(0, 10).filter(({ className }) => className === "land")).toHaveLength(7);
  expect(tasks.map(({ obstacle }) => obstacle !== "")).toEqual([...Array(40).fill(false), ...Array(20).fill(true)]);
});
