import { expect, test } from "vitest";
import { minutes, seconds } from "../../../lib/base/time.js";
import { cluster, task, tasks } from "../../support/farm.js";

const said = (farm, jobId, taskId) => farm.explain(jobId, taskId).map(({ reason, message }) => `${reason}: ${message}`);

test("why-waiting: five tasks each give their own reason, with numbers", () => {
  const farm = cluster({ slots: 4, percents: { land: 25, diff: 75, ktf: 0 } });
  const retried = farm
    .submit("diff", [task("a", { ms: 1, fails: 1, retries: 1, retryDelayMs: minutes(2) })])
    .tick().jobId;
  const main = farm.submit("land", [
    task("first"),
    task("shared"),
    task("mac", { labels: { os: "mac" } }),
    task("next", { needs: ["first"] }),
  ]).jobId;
  farm.submit("diff", tasks(9));
  const paused = farm.submit("ktf", tasks(1)).advance(seconds(29.75)).jobId;

  expect([...said(farm, main), ...said(farm, retried), ...said(farm, paused)]).toEqual([
    `share: its class "land" holds 1 slot against a target of 1, and others wait; it is number 1 of its class's 1 such task`,
    'no worker: no worker in pool "default" has the label os=mac; the pool has 1 worker',
    'needs: waits for "first" (1 of 1 need unmet)',
    "back-off: tries again in 1m30s, after 1 attempt",
    'paused: its class "ktf" is paused at 0%',
  ]);
  expect(farm.explain(main, "shared")[0].figures).toEqual({ running: 1, target: 1, place: 1 });
  expect(farm.explain(main, "first")).toEqual([]);
});

test("a limit, a shared run and another task's reservation are named", () => {
  const farm = cluster({ slots: 4, limits: { seat: 1 }, starvationThresholdMs: 0 });
  const keyed = (id) => task(id, { cacheKey: "k" });
  const id = farm.submit("land", [...tasks(2, { limits: { seat: 1 } }), keyed("a"), keyed("b")]).tick().jobId;
  expect(said(farm, id)).toEqual([
    'limit: needs 1 of the limit "seat", of which 1 of 1 are in use',
    `shared run: shares the run of task "a" of job ${id}`,
  ]);
  farm.submit("diff", [task("big", { slots: 4 })]).tick();
  expect(farm.submit("land", tasks(1)).tick().explain()).toMatchObject([
    { reason: "reservation", figures: { workers: 1 } },
  ]);
});

test("the place and the estimated start follow from what is ahead, once durations are known", () => {
  const farm = cluster({ slots: 2, tickMs: seconds(1) });
  const work = (count) => [task("work", { ms: minutes(1), array: { count } })];
  const first = farm.submit("land", work(3)).tick().jobId;
  expect(farm.explain(first)).toMatchObject([{ reason: "busy", tasks: 1, expectedAt: undefined }]);

  farm.finish().submit("land", [...work(12), task("after", { needs: ["work"] })], { priority: 1 });
  const [urgent, mine] = [farm.jobId, farm.submit("land", work(1)).tick().jobId];
  const [{ figures, expectedAt }] = farm.explain(mine);
  expect(figures.place).toBe(11);
  expect(farm.explain(urgent, "work[7]")).toMatchObject([{ taskId: "work[7]", tasks: 1 }]);
  expect(farm.advance(minutes(5.5)).explain(urgent)).toMatchObject([{ reason: "needs", expectedAt }]);
  expect(farm.advance(minutes(1)).started.find(({ jobId }) => jobId === mine).at).toBe(expectedAt);
});

test("no start is promised behind a task that is long past its usual length", () => {
  const farm = cluster({ slots: 1, tickMs: seconds(1) });
  farm.submit("land", [task("work", { ms: seconds(10) })]).finish();
  farm.submit("land", [task("work", { ms: minutes(5) })]).tick();
  const { jobId } = farm.submit("land", [task("next")]).advance(seconds(15));
  expect(farm.explain(jobId)).toMatchObject([{ expectedAt: farm.now }]);
  expect(farm.advance(seconds(15)).explain(jobId)).toMatchObject([{ expectedAt: undefined }]);
});
