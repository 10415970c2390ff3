import { setTimeout as sleep } from "node:timers/promises";
import { startHandlerWorker } from "allot-scheduler";
import { expect, test } from "vitest";
import { sharedCluster } from "../support/fixtures.js";

const settings = { percents: { land: 60, diff: 30, ktf: 10 } };
const cluster = sharedCluster({ config: { settings } });
// The means are alike, so that a slow machine delays all classes alike.
const LENGTHS_MS = { land: [60, 60], diff: [20, 100], ktf: [10, 110] };
const TASKS = { land: 420, diff: 210, ktf: 70 };

/** Of the time until the first class had nothing left waiting. */
function sharesOf(attemptsByClass) {
  const until = Math.min(...attemptsByClass.map((attempts) => Math.max(...attempts.map(({ startedAt }) => startedAt))));
  const used = attemptsByClass.map((attempts) =>
    attempts.reduce((ms, { startedAt, endedAt }) => ms + Math.max(0, Math.min(until, endedAt) - startedAt), 0),
  );
  return used.map((ms) => (100 * ms) / used.reduce((a, b) => a + b));
}

test("a workload that is run live, and simulated from its history, agrees on shares within 2 points", async () => {
  const ids = [];
  for (const [requestor, length] of Object.entries(TASKS)) {
    const items = Array.from({ length }, (_, index) => LENGTHS_MS[requestor][index % 2]);
    ids.push(await cluster.submit({ requestor, tasks: [{ id: requestor, handler: "nap", array: { items } }] }));
  }
  const worker = startHandlerWorker({ server: cluster.address, slots: 10, handlers: { nap: (ms) => sleep(ms) } });
  const timesOf = ({ attempts: [{ startedAt, endedAt }] }) => ({
    startedAt: Date.parse(startedAt),
    endedAt: Date.parse(endedAt),
  });
  const live = sharesOf(
    (await Promise.all(ids.map((id) => cluster.finished(id)))).map(({ tasks }) => tasks.map(timesOf)),
  );

  const trace = cluster.write("trace.jsonl", await cluster.ok("admin", "history"));
  const flags = ["--slots", "10", "--config", "config.json"];
  const report = await cluster.json("simulate", trace, ...flags, "--html", "report.html");
  expect(report).toMatchObject({ tasks: 700, skipped: 0 });
  const simulated = report.classes.map(({ contendedSharePercent }) => contendedSharePercent);
  console.log({ live, simulated });
  for (const [index, share] of live.entries()) expect(Math.abs(share - simulated[index])).toBeLessThan(2);
  expect(await cluster.ok("simulate", "--history", "1h", ...flags)).toContain("700 completed, 0 skipped");
  expect(cluster.lines("report.html").join()).toContain("<svg");

  const preview = await cluster.ok("admin", "percents", "set", "land=10", "diff=30", "ktf=60", "--preview");
  expect(preview).toMatch(/land +420 +60.0% → 10.0%/);
  expect((await cluster.client.admin.settings()).percents).toEqual(settings.percents);
  await worker.drain();
});
