// What piles up is worked off in bounded passes, and comes out right. How long that takes is in the benchmarks.
import { expect, test } from "vitest";
import { hours, minutes, seconds } from "../../lib/base/time.js";
import { checkInvariants } from "../../lib/core/invariants.js";
import { addSchedule } from "../../lib/core/jobs/schedules.js";
import { pass } from "../../lib/core/pass.js";
import { statusOf } from "../../lib/core/views/cluster.js";
import { BOUNDS } from "../../lib/model/bounds.js";
import { jobOf } from "../../lib/model/job/definition.js";
import { cluster, task, tasks } from "../support/farm.js";

const MIB = 2 ** 20;
const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));
const poolOf = (farm) => farm.state.fleet.pools.get("default");
const hosts = (count) => times(count, (index) => ({ slots: 1, labels: { host: `h${index}`, rack: `r${index % 2}` } }));

test("workers with a label of their own share a profile, and a task can still ask for one", () => {
  const farm = cluster({ workers: hosts(2_000), isChecked: false });
  farm.submit("land", [task("one", { labels: { host: "h1234" } })]).tick();
  farm.submit("land", tasks(2_000)).tick();
  expect([poolOf(farm).profiles.size, farm.placed().one, farm.running()]).toEqual([1, "w1235", { land: 2_000 }]);
});

test.each([
  ["before", (farm, submit) => submit(farm)],
  ["after", () => {}],
])("a label that is asked for %s many workers have it is matched exactly", (when, first) => {
  const farm = cluster();
  const submit = () => farm.submit("land", tasks(30, { labels: { rack: "r1" } }));
  first(farm, submit);
  for (const { slots, labels } of hosts(40)) farm.addWorker(slots, { labels }).farm.settle();
  if (when === "after") submit();
  expect(
    farm
      .tick()
      .started.map(({ worker }) => worker)
      .sort(),
  ).toEqual(times(20, (index) => `w${2 * index + 2}`).sort());
  expect(poolOf(farm).profiles.size).toBe(2);
});

test("workers whose memory differs by a little share a profile, and each is held to its own", () => {
  const farm = cluster({ workers: times(50, (index) => ({ slots: 1, memory: (16_000 + index) * MIB })) });
  farm.submit("land", tasks(5, { memory: 16_047 * MIB })).tick();
  expect([poolOf(farm).profiles.size, Object.values(farm.placed()).sort()]).toEqual([1, ["w48", "w49", "w50"]]);
});

test("two broadcasts to 5,000 workers each run once on every one", () => {
  const farm = cluster({ workers: times(5_000, () => 1), isChecked: false });
  const ids = [1, 2].map(() => farm.submit("land", [task("all", { broadcast: true, ms: seconds(1) })]).jobId);
  pass(farm.state, farm.now);
  expect([farm.orders.length, farm.job(ids[0]).counts.total]).toEqual([20, 21]);
  farm.restart().advance(seconds(5));
  farm.finish(seconds(3));
  for (const id of ids) expect(new Set(farm.attempts(id).map(({ worker }) => worker)).size).toBe(5_000);
});

test("5,000 sizes of memory make few kinds, and all run without overfilling a worker", () => {
  const farm = cluster({ workers: times(50, () => ({ slots: 16, memory: 32_000 * MIB })), isChecked: false });
  farm
    .submit(
      "land",
      times(5_000, (index) => task(`t${index}`, { ms: seconds(1), memory: (index + 1) * MIB })),
    )
    .settle();
  expect(poolOf(farm).kinds.size).toBeLessThan(200);
  for (const { started } of farm.workers.values())
    expect(started.reduce((sum, it) => sum + it.assignment.task.memory, 0)).toBeLessThanOrEqual(32_000 * MIB);
  expect(farm.finish().job().counts.succeeded).toBe(5_000);
});

test.each([{}, { cacheKey: "k" }])("a task %j runs if only its size before rounding fits a worker", (fields) => {
  const farm = cluster({ workers: [{ slots: 1, memory: 1_030 * MIB }] });
  const small = times(BOUNDS.exactSizes, (index) => task(`t${index}`, { ms: 1, memory: index + 1 }));
  farm.submit("land", [
    ...small,
    task("tight", { ms: 1, memory: 1_029 * MIB, ...fields }),
    task("over", { memory: 1_031 * MIB }),
  ]);
  expect(farm.advance(seconds(2)).tasks()).toMatchObject({
    tight: "succeeded",
    over: expect.stringContaining("no worker"),
  });
});

test.each([
  ["share one run", () => ({ cacheKey: "k" }), () => ({})],
  ["need one job", () => ({ ms: 0 }), (first) => ({ needs: [first] })],
])("of 20,000 jobs that %s, a pass tells only some, and all end", (_, ofTask, ofJob) => {
  const farm = cluster({ slots: 2_000, isChecked: false, maxJobsPerRequestor: 30_000 });
  const first = farm.submit("land", [task("a", { cacheKey: "k", ms: seconds(1) })]).settle().jobId;
  for (let job = 0; job < 20_000; job++) farm.submit("land", [task("a", ofTask())], ofJob(first));
  let [records, most] = [0, 0];
  const write = farm.store.record.bind(farm.store);
  farm.store.record = (jobId, record) => {
    if (record.kind === "taskShared" || record.kind === "needEnded") records++;
    write(jobId, record);
  };
  farm.afterPass = () => {
    [records, most] = [0, Math.max(most, records)];
  };
  farm.finish();
  expect([most, farm.attempts().filter((it) => it.taskState === "succeeded").length]).toEqual([50, 20_001]);
});

test("one requestor's many cached tasks do not hold up another's", () => {
  const farm = cluster({ slots: 1, isChecked: false });
  farm.submit("diff", [task("a", { cacheKey: "k", ms: 0 })]).finish();
  farm.submit("land", [task("a", { cacheKey: "k", ms: 0 })]).finish();
  farm
    .submit("land", tasks(5_000, { cacheKey: "k" }))
    .submit("diff", [task("b", { cacheKey: "k" })])
    .settle();
  expect(farm.attempts().findIndex(({ taskId }) => taskId === "b")).toBeLessThan(5);
});

test.each([
  ["* * * * *", hours(2), 99],
  ["* * * * *", minutes(10), 9],
  ["* * * * * *", hours(2), 99],
])("after an outage, each of 1,000 schedules at %s runs the time just due", (cron, outageMs, missed) => {
  const farm = cluster({ now: Date.UTC(2030, 0, 1), isChecked: false });
  const job = jobOf({ requestor: "land", tasks: [task("a")] });
  for (let index = 0; index < 1_000; index++) {
    const definition = { name: `s${index}`, cron, timeZone: "Europe/Paris", overlap: "allow", catchUp: "skip", job };
    addSchedule(farm.state, definition, { addedBy: "test", replace: false }, farm.now);
  }
  const dueAt = farm.now + outageMs;
  farm.restart(outageMs).tick();
  expect(farm.state.jobs.size).toBe(1_000);
  for (const schedule of farm.state.schedules.byName.values())
    expect([schedule.runs[0].dueAt, schedule.missed]).toEqual([dueAt, missed]);
});

test("a pool that has emptied leaves the passes, and only the latest such are reported", () => {
  const farm = cluster({ slots: 1, isChecked: false });
  for (let index = 0; index < 1_000; index++) farm.addWorker(1, { pool: `p${index}` }).disconnect();
  const reported = statusOf(farm.tick().state).pools.map(({ name }) => name);
  expect([farm.state.fleet.pools.active.size, reported.length]).toEqual([1, 1 + BOUNDS.emptyPools]);
  expect(reported).toContain("p999");

  farm.addWorker(1, { pool: "p0" });
  expect(
    farm
      .submit("land", [task("a", { pools: ["p0"], ms: 1 })])
      .finish()
      .job().state,
  ).toBe("succeeded");
  checkInvariants(farm.state);
});

test("explain gives each task its place in a large job whose order is not that of its list", () => {
  const farm = cluster({ slots: 1, isChecked: false });
  for (let index = 0; index < 5_000; index++) farm.state.durations.observe(`land\nt${index}`, seconds(index + 1));
  const explained = farm.submit("land", tasks(5_000)).tick().explain();
  expect(explained.map(({ figures }) => figures.place)).toEqual(times(BOUNDS.explanations, (index) => 4_999 - index));
});

test.for([
  ["for other workers", { labels: { os: "mac" } }],
  ["that could run anywhere", {}],
])("while one job fills 1,000 workers, a task %s starts in the next pass", ([, fields]) => {
  const workers = [...times(1_000, () => ({ slots: 2, labels: { os: "linux" } })), { slots: 5, labels: { os: "mac" } }];
  const farm = cluster({ workers, isChecked: false });
  farm.submit("land", tasks(2_000, { labels: { os: "linux" } }));
  pass(farm.state, farm.now);
  const { jobId } = farm.submit("diff", [task("small", fields)]);
  pass(farm.state, farm.now);
  const runningIn = (id) => farm.state.jobs.get(id).states.counts.running;
  expect([runningIn(jobId), poolOf(farm).idleSlots > 1_000]).toEqual([1, true]);
  expect(farm.tick().running()).toMatchObject({ diff: 1 });
});
