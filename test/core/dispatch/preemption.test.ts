import { expect, test } from "vitest";
import { minutes } from "../../../lib/base/time.js";
import { cluster, task, tasks } from "../../support/farm.js";

const eager = { percents: { land: 50, diff: 50 }, rebalance: { threshold: 1, after: 0 } };
const stopped = (farm) =>
  farm
    .attempts()
    .filter(({ outcome }) => outcome === "RebalanceRequested")
    .map(({ taskId }) => taskId)
    .sort();

test("preempt-loop: exactly two stop, B gets the room, and 1,000 more passes stop nothing", () => {
  const farm = cluster({ slots: 8, ...eager })
    .submit("land", tasks(4, { slots: 2 }))
    .tick();
  farm.worker("w1").stopMs = 600;
  farm.submit("diff", [task("b", { slots: 3 })]).advance(1_000 * farm.tickMs);
  expect([stopped(farm), farm.running()]).toEqual([["t2", "t3"], { land: 4, diff: 3 }]);
});

test.for([
  ["there is none", [8]],
  ["its own class has it", [8, { slots: 1, resources: { gpu: 1 } }]],
])("futile-preempt: nothing is stopped for a GPU when %s, and the reason names it", ([, workers]) => {
  const farm = cluster({ workers, ...eager })
    .submit("diff", tasks(2, { resources: { gpu: 1 } }))
    .tick();
  const gpuJob = farm.jobId;
  farm.submit("land", tasks(20)).advance(minutes(1));
  expect([stopped(farm), farm.running().land]).toEqual([[], 8]);
  expect(farm.explain(gpuJob)[0].message).toContain("1 gpu");
});

test("only the task that holds what the claimant lacks is stopped, although it is the oldest", () => {
  const farm = cluster({ workers: [{ slots: 8, resources: { gpu: 1 } }], ...eager });
  farm
    .submit("land", [task("holder", { resources: { gpu: 1 } })])
    .tick()
    .submit("land", tasks(7))
    .tick();
  expect(stopped(farm.submit("diff", [task("b", { resources: { gpu: 1 } })]).advance(minutes(1)))).toEqual(["holder"]);
});

test("room is made on one worker, the cheapest, and is not counted twice", () => {
  const farm = cluster({ workers: [4, 4, 4, 4], placement: "packing", ...eager })
    .submit("land", tasks(14))
    .tick();
  for (const worker of farm.workers.values()) worker.stopMs = 5_000;
  farm.submit("diff", tasks(2, { slots: 3 })).advance(minutes(1));
  expect([stopped(farm).length, farm.running()]).toEqual([4, { land: 10, diff: 6 }]);
});

test("a task that is not preemptible is passed over, and no class goes below its target", () => {
  const farm = cluster({ slots: 8, ...eager })
    .submit("land", [task("old")])
    .tick();
  farm.submit("land", [task("safe", { slots: 2, preemptible: false }), task("wide", { slots: 5 })]).tick();
  expect(stopped(farm.submit("diff", tasks(4)).advance(minutes(1)))).toEqual(["old"]);
});

test("a gang is stopped whole, and room is made for the whole of one or not at all", () => {
  const gang = (id, count) => task(id, { gang: true, array: { count } });
  const farm = cluster({ workers: [2, 2, 2, 2], ...eager })
    .submit("land", tasks(5))
    .tick();
  farm.submit("land", [gang("g", 3)]).tick();
  expect(stopped(farm.submit("diff", [gang("too-big", 5)]).advance(minutes(1)))).toEqual([]);
  farm
    .kill()
    .submit("diff", [gang("claimant", 4)])
    .advance(minutes(1));
  expect(farm.running()).toEqual({ land: 4, diff: 4 });
  expect(stopped(farm).filter((id) => id.startsWith("g")).length % 3).toBe(0);
});
