import { expect, test } from "vitest";
import { days, hours, minutes, seconds } from "../../../lib/base/time.js";
import { addSchedule, pauseSchedule, removeSchedule } from "../../../lib/core/jobs/schedules.js";
import { jobOf } from "../../../lib/model/job/definition.js";
import { cluster, task } from "../../support/farm.js";

function scheduled(start, { ms = seconds(1), settings, ...fields }) {
  const farm = cluster({ slots: 9, now: Date.parse(start), tickMs: seconds(30), ...settings });
  const job = jobOf({ requestor: "land", tasks: [task("a", { ms })] });
  const definition = {
    name: "s",
    cron: "0 * * * *",
    timeZone: "UTC",
    overlap: "skip",
    catchUp: "skip",
    job,
    ...fields,
  };
  addSchedule(farm.state, definition, { addedBy: "test" }, farm.now);
  return farm;
}
const scheduleOf = (farm) => farm.state.schedules.byName.get("s");
const clock = (ms) => new Date(ms).toISOString().slice(5, 16);
const submitted = (farm) => [...farm.store.jobs.values()].map(({ submission }) => clock(submission.submittedAt));

test.for([
  ["0 2 * * *", "2019-03-09", ["03-09T07:00", "03-10T07:00", "03-11T06:00"]],
  ["30 1 * * *", "2019-11-02", ["11-02T05:30", "11-03T05:30", "11-04T06:30"]],
])("clock-change: %s fires once a day from %s, whenever the scheduler restarts", ([cron, start, times]) => {
  const farm = scheduled(start, { cron, timeZone: "America/New_York", catchUp: "once" });
  while (farm.now < Date.parse(start) + days(3)) farm.advance(minutes(20)).restart();
  expect(submitted(farm)).toEqual(times);
});

test.for([
  ["once", ["01-01T12:05"], 2],
  ["skip", [], 3],
])("missed-run: after an outage, catch-up %s runs %j and records %i misses", ([catchUp, times, missed]) => {
  const farm = scheduled("2026-01-01T09:58Z", { catchUp }).restart(minutes(127)).tick();
  expect(submitted(farm.restart().tick())).toEqual(times);
  expect(scheduleOf(farm)).toMatchObject({ missed, nextAt: Date.parse("2026-01-01T13:00Z") });
  expect(scheduleOf(farm).runs.map(({ dueAt }) => clock(dueAt))).toEqual(["01-01T12:00", "01-01T11:00", "01-01T10:00"]);
});

test("a quick restart misses nothing", () => {
  const farm = scheduled("2026-01-01T09:59:50Z", {}).restart(seconds(20)).tick();
  expect([submitted(farm), scheduleOf(farm).missed]).toEqual([["01-01T10:00"], 0]);
});

test.for([
  ["skip", ["succeeded", "running"]],
  ["allow", ["succeeded", "running", "running"]],
  ["replace", ["killed", "killed", "running"]],
])("with overlap %s, three hours of 90-minute jobs leave %j", ([overlap, states]) => {
  const farm = scheduled("2026-01-01T00:30Z", { overlap, ms: minutes(90) }).advance(minutes(160));
  expect([...farm.store.jobs.keys()].map((id) => farm.job(id).state)).toEqual(states);
});

test("a refused job is recorded with the cause", () => {
  const farm = scheduled("2026-01-01T00:30Z", { settings: { throttle: 0 } }).advance(hours(1));
  expect(scheduleOf(farm).runs).toMatchObject([{ jobId: "", cause: expect.stringMatching(/^refused: .* throttle/) }]);
});

test("a pause is no outage, and a removed schedule stays removed", () => {
  const farm = scheduled("2026-01-01T00:30Z", { catchUp: "once" });
  pauseSchedule(farm.state, scheduleOf(farm), true, farm.now);
  farm.restart().advance(hours(3));
  pauseSchedule(farm.state, scheduleOf(farm), false, farm.now);
  expect(scheduleOf(farm.advance(hours(1))).missed).toBe(0);
  removeSchedule(farm.state, scheduleOf(farm));
  expect(submitted(farm.restart().advance(hours(3)))).toEqual(["01-01T04:00"]);
});

test("a date that never comes is refused", () => {
  expect(() => scheduled("2026-01-01", { cron: "0 0 31 2 *" })).toThrow('cron: "0 0 31 2 *" never comes');
});
