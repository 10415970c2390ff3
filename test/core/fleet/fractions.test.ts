import fc from "fast-check";
import { expect, test } from "vitest";
import { IdDispenser } from "../../../lib/agent/offer.js";
import { hours, minutes, seconds } from "../../../lib/base/time.js";
import { cluster, task } from "../../support/farm.js";
import { forAll } from "../../support/seeded.js";

const withGpus = (gpu, options) => cluster({ workers: [{ slots: 20, resources: { gpu } }], ...options });
const asking = (amounts) => amounts.map((gpu, index) => task(`t${index}`, { resources: { gpu } }));

test.for([
  [1, [0.5, 0.25, 0.25, 0.25], 3],
  [1, Array(11).fill(0.1), 10],
  [2, [0.6, 0.6, 0.6], 2],
  [2, [0.5, 0.5, 1, 0.5], 3],
  [3, Array(10).fill(0.333), 9],
])("%i GPUs run of %j so many at once: %i", ([gpus, amounts, running]) => {
  expect(withGpus(gpus).submit("land", asking(amounts)).tick().restart().running()).toEqual({ land: running });
});

test("no id is ever given out beyond the whole of it, across restarts, and every task runs", () => {
  const each = fc.record({
    gpu: fc.constantFrom(0.1, 0.25, 0.3, 0.5, 0.7, 1, 2),
    ms: fc.integer({ min: 1, max: seconds(9) }),
    land: fc.boolean(),
  });
  forAll(fc.array(each, { minLength: 1, maxLength: 30, size: "max" }), 60, (list) => {
    const farm = withGpus(3, {
      tickMs: seconds(1),
      starvationThresholdMs: seconds(3),
      rebalance: { threshold: 5, after: seconds(4) },
    });
    const [worker, dispenser, held] = [farm.worker("w1"), new IdDispenser({ gpu: 3 }), new Map()];
    const start = worker.start.bind(worker);
    worker.start = (assignment) => {
      for (const [key, { ids }] of held) if (!worker.held.has(key) && held.delete(key)) dispenser.giveBack(ids);
      const {
        attempt,
        task: { resources },
        sharedUnits,
      } = assignment;
      const ids = dispenser.take(resources, sharedUnits);
      expect(ids.gpu).toHaveLength(Math.ceil(resources.gpu));
      held.set(`${attempt.jobId}/${attempt.ordinal}/${attempt.number}`, { ids, each: Math.min(1, resources.gpu) });
      const loadOf = (id) => [...held.values()].reduce((total, it) => total + it.each * it.ids.gpu.includes(id), 0);
      for (const id of ids.gpu) expect(loadOf(id)).toBeLessThan(1.0001);
      start(assignment);
    };
    for (const [index, { gpu, ms, land }] of list.entries()) {
      farm.submit(land ? "land" : "diff", [task("t", { ms, resources: { gpu } })]).advance(300);
      if (index % 4 === 3) farm.restart();
    }
    expect(
      farm
        .finish()
        .outcomes()
        .filter((it) => it === "Succeeded"),
    ).toHaveLength(list.length);
  });
});

test("classes share fractions by their percents, and a stream of them does not starve a whole one", () => {
  const farm = withGpus(2, { percents: { land: 75, diff: 25 }, tickMs: seconds(5) });
  const quarters = (ms) => [task("q", { ms, array: { count: 400 }, resources: { gpu: 0.25 } })];
  farm.submit("land", quarters(seconds(50))).submit("diff", quarters(seconds(70)));
  expect(farm.advance(minutes(3)).running()).toEqual({ land: 6, diff: 2 });
  farm.submit("land-whole", [task("whole", { ms: hours(1), resources: { gpu: 1 } })]).advance(minutes(8));
  expect(farm.tasks()).toEqual({ whole: "running" });
});
