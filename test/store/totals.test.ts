import fc from "fast-check";
import { sql } from "kysely";
import { expect, test } from "vitest";
import { days, hours } from "../../lib/base/time.js";
import { Lease } from "../../lib/store/lease.js";
import { migrate } from "../../lib/store/migrate.js";
import { prune } from "../../lib/store/retention.js";
import { attemptRow } from "../../lib/store/rows.js";
import { insert } from "../../lib/store/statements.js";
import { loadTotals, totalWrites } from "../../lib/store/totals.js";
import { ownStore } from "../support/fixtures.js";

const DAY = 20_000;

function attemptOf({ requestor = "r", hour, runHours, queueMs = 0, outcome = "Succeeded", slots = 2 }, sequence = 0) {
  const [startedAt, runMs] = [days(DAY) + hours(hour), hours(runHours)];
  const ids = { jobId: requestor, sequence, ordinal: sequence, number: 1, taskId: "t", worker: "w", cause: "" };
  const taskState = outcome === "Succeeded" ? "succeeded" : "waiting";
  const load = { className: "c", requestor, pool: "default", slots, durationKey: "" };
  return { ...ids, startedAt, endedAt: startedAt + runMs, runMs, queueMs, outcome, taskState, load };
}

const totalsIn = (db, firstDay, lastDay, more) =>
  loadTotals(db, {
    firstDay,
    lastDay,
    by: "requestor",
    classNames: [],
    branches: new Map(),
    requestor: "",
    limit: 100,
    ...more,
  });

test("time goes to the days in which it was spent, and is kept for two years", async () => {
  const store = await ownStore();
  const [db, lease] = [store.writer, await Lease.acquire(store)];
  await lease.write(totalWrites([[attemptOf({ hour: 23, runHours: 28, outcome: "RebalanceRequested" })]]));
  await lease.write(totalWrites([[attemptOf({ hour: 52, runHours: 1, queueMs: 10_000 })]]));
  const byDay = await Promise.all([0, 1, 2].map(async (day) => (await totalsIn(db, DAY + day, DAY + day))[0]));
  expect(byDay).toMatchObject([
    { slotSeconds: 7_200, preemptedSlotSeconds: 7_200, attempts: 0 },
    { slotSeconds: 172_800, preemptedSlotSeconds: 172_800, attempts: 0 },
    {
      slotSeconds: 28_800,
      preemptedSlotSeconds: 21_600,
      attempts: 2,
      tasks: 1,
      meanWaitSeconds: 5,
      p95WaitSeconds: expect.closeTo(10, 0),
    },
  ]);

  await prune(db, lease, { now: days(DAY + 732), jobs: 0, logs: 0, files: 0 }, new AbortController().signal);
  expect(await totalsIn(db, 0, 2 * DAY)).toMatchObject([{ slotSeconds: 172_800 + 28_800 }]);
});

test("an upgrade works out the same totals from the attempts that are kept", async () => {
  const store = await ownStore();
  const [db, lease] = [store.writer, await Lease.acquire(store)];
  const anAttempt = fc.record({
    requestor: fc.constantFrom("a", "b", "é"),
    hour: fc.nat(100),
    runHours: fc.nat(60),
    // Eighths of a second add up exactly, in any order.
    queueMs: fc.nat(1e5).map((eighths) => 125 * eighths),
    outcome: fc.constantFrom("Succeeded", "RebalanceRequested", "WorkerLost"),
  });
  const attempts = fc.sample(anAttempt, { numRuns: 300, seed: 1 }).map(attemptOf);
  await lease.write([...insert("attempts", attempts.map(attemptRow)), ...totalWrites([attempts])]);
  const everyDay = () => Promise.all([0, 1, 2, 3, 4, 5, 6].map((day) => totalsIn(db, DAY + day, DAY + day)));
  const before = await everyDay();

  await sql`
    insert into jobs (id, name, requestor, class_name, priority, basis, tag, definition, submitted_by, submitted_at, state, cause, counts, superseded_by)
    select distinct job_id, '', job_id, 'c', 0, '', '', ''::bytea, '', now(), '', '', '{}'::jsonb, '' from attempts;
    drop table totals, credits;
    alter table attempts drop column needs;
    delete from allot_migrations where name >= '0003'`.execute(db);
  await migrate(db, { last: "0003-accounts" });
  expect([await everyDay(), before[1].length]).toEqual([before, 3]);
  expect((await totalsIn(db, 0, 2 * DAY, { after: "a", limit: 1 })).map(({ name }) => name)).toEqual(["b"]);
});
