import { expect, test } from "vitest";
import { minutes, seconds } from "../../../lib/base/time.js";
import { cluster, tasks } from "../../support/farm.js";

const calls = (handler, count, ms = seconds(10)) => [{ id: handler, handler, input: `${ms}`, array: { count } }];
const only = (...handlers) => ({ runsCommands: false, handlers });
const startsOf = (farm, className) =>
  farm.started.filter(({ jobId }) => farm.job(jobId).className === className).length;

test("only a worker that has the handler gets the task, and a task without one holds up nobody", () => {
  const farm = cluster({ slots: 2 });
  farm.addWorker(2, only("resize"));
  const stuck = farm.submit("land", calls("scan", 50), { priority: 9 }).jobId;
  expect(farm.warnings).toEqual(['task "scan" waits: no worker in pool "default" has the handler "scan"']);
  farm.submit("land", [...calls("resize", 3), ...tasks(3)]).tick();
  expect(farm.started.map(({ id, worker }) => `${id} ${worker}`).sort()).toEqual([
    "resize[0] w2",
    "resize[1] w2",
    "t0 w1",
    "t1 w1",
  ]);
  expect(farm.tasks(stuck)["scan[0]"]).toBe('waiting: no worker in pool "default" has the handler "scan"');
  farm.addWorker(1, only("scan", "resize"));
  expect(farm.tick().job(stuck).counts.running).toBe(1);
});

test.for([1, 3, 10])("%i scarce slots are shared by percent, while another class fills the rest", (slots) => {
  const farm = cluster({ slots: 50, percents: { land: 35, diff: 15, ktf: 50 }, tickMs: seconds(10), isChecked: false });
  farm.addWorker(slots, only("scan"));
  farm.submit("ktf", tasks(500)).submit("land", calls("scan", 9_000)).submit("diff", calls("scan", 9_000));
  farm.advance(minutes(120));
  expect(startsOf(farm, "land") / (startsOf(farm, "land") + startsOf(farm, "diff"))).toBeCloseTo(0.7, 2);
});

test("two handlers of one scarce worker take turns for ever", () => {
  const farm = cluster({ slots: 50, percents: { land: 35, diff: 15, ktf: 50 }, tickMs: seconds(10), isChecked: false });
  farm.addWorker(1, only("a", "b"));
  farm.submit("ktf", tasks(9_000, { ms: minutes(1) }));
  farm.submit("land", calls("a", 9_000)).submit("diff", calls("b", 9_000)).advance(minutes(120));
  const before = startsOf(farm, "diff");
  expect(startsOf(farm.advance(minutes(10)), "diff") - before).toBeGreaterThanOrEqual(18);
});

test("a rebalance stops nothing on a worker that the waiting task could not use", () => {
  const farm = cluster({ slots: 4, percents: { land: 50, diff: 50 }, rebalance: { threshold: 1, after: 0 } });
  farm.addWorker(2, only("scan"));
  farm.submit("diff", calls("scan", 9, minutes(60))).tick();
  farm.submit("diff", tasks(9)).tick();
  farm.submit("land", calls("scan", 9, minutes(60))).advance(minutes(1));
  // Each class is due one of the two slots that have the handler.
  expect(farm.attempts()).toMatchObject([{ worker: "w2", outcome: "RebalanceRequested" }]);
});
