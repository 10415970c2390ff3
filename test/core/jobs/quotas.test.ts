import { expect, test } from "vitest";
import { minutes } from "../../../lib/base/time.js";
import { DEFAULT_SETTINGS } from "../../../lib/model/config/settings.js";
import { jobOf } from "../../../lib/model/job/definition.js";
import { cluster, task, tasks } from "../../support/farm.js";

const array = (count) => [task("t", { array: { count } })];
const quotas = (table) => new Map(Object.entries(table));
const mostOf = (farm, name, bound) =>
  farm.core.quotasOf().find((it) => it.className === name && it.bound === bound).most;

test("a class alone has nearly all of the throttle, and is told whose quota it met and how to raise it", () => {
  const farm = cluster();
  expect(() => farm.submit("diff-x", array(5_000_000))).toThrow(
    'class "diff" has a quota of 4,750,000 for unfinished tasks, its part of the throttle of 5,000,000; it holds 0, and 5,000,000 more would pass that. An admin raises it with `allot admin quota set diff --tasks N` or the setting throttle',
  );
  expect(farm.submit("diff-x", array(4_750_000)).submit("land", array(100_000)).job().state).toBe("waiting");
});

test("however many classes take all that they may, each of the rest finds room", () => {
  const farm = cluster({ isChecked: false });
  for (const name of DEFAULT_SETTINGS.percents.keys()) {
    const most = mostOf(farm, name, "tasks");
    expect(most).toBeGreaterThanOrEqual(15_625);
    expect(() => farm.submit(name, array(most)).submit(name, tasks(1))).toThrow(/has a quota|the throttle/);
  }
  expect(farm.state.saga.unfinishedTasks).toBeLessThanOrEqual(5_000_000);
});

test("a quota that is set covers the classes under it, added tasks, and jobs that move in, through a restart", () => {
  const tree = { percents: { web: 50, ci: 50, pr: 50, ml: 50 }, parents: { ci: "web", pr: "web" } };
  const farm = cluster({ slots: 1, ...tree, quotas: quotas({ web: { tasks: 10 } }) });
  farm.submit("ci", [task("adder", { ms: 1, adds: array(6) })]);
  const adder = farm.jobId;
  expect(() => farm.submit("pr", tasks(5)).restart().submit("ci", tasks(6))).toThrow('class "web" has a quota of 10');
  expect(farm.advance(minutes(1)).job(adder).cause).toContain('class "web" has a quota of 10');
  farm.submit("ml", tasks(5)).set({ rules: [[".*", "pr"]] });
  expect(() => farm.submit("pr", tasks(1))).toThrow("it holds 10");
});

test("requestors and schedules are shared in the same way", () => {
  const farm = cluster({ maxRequestors: 20, maxSchedules: 20 });
  const schedule = (requestor) => {
    const definition = { name: requestor, cron: "@yearly", timeZone: "UTC", overlap: "skip", catchUp: "skip" };
    farm.core.addSchedule({ ...definition, job: jobOf({ requestor, tasks: tasks(1) }) }, { addedBy: "test" }, farm.now);
  };
  for (const take of [(name) => farm.submit(name, tasks(1)), schedule]) {
    for (let index = 0; index < 19; index++) take(`diff-${index}`);
    expect(() => take("diff-19")).toThrow(/class "diff" has a quota of 19 for (requestors|schedules)/);
    take("land");
  }
});

test("a class whose logs and files fill its quota starts nothing until they shrink, and the others go on", () => {
  const farm = cluster({ quotas: quotas({ diff: { storedBytes: 1_024 } }) });
  const store = (bytes) =>
    farm.core.noteStored({ room: Number.POSITIVE_INFINITY, total: bytes, byClass: new Map([["diff", bytes]]) });
  farm.submit("land", tasks(1)).submit("diff", tasks(1));
  store(1_024);
  farm.addWorker(2);
  expect(farm.tick().running()).toEqual({ land: 1 });
  expect(farm.explain()[0].message).toContain('the logs and files of its class "diff" fill its quota');
  expect(() => farm.submit("diff", tasks(1))).toThrow("it holds 1KiB, which is full");
  store(10);
  expect(farm.tick().running()).toEqual({ land: 1, diff: 1 });
});
