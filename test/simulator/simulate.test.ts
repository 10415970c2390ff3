import { expect, test } from "vitest";
import { scarceRows } from "../../lib/display/simulation.js";
import { readConfig } from "../../lib/files/settings.js";
import { objectSource } from "../../lib/files/source.js";
import { readWorkers } from "../../lib/files/workers.js";
import { DEFAULT_SETTINGS } from "../../lib/model/config/settings.js";
import { pageOf } from "../../services/simulator/html.js";
import { simulate } from "../../services/simulator/simulate.js";

const rows = (count, requestor, submit, duration, fields) =>
  Array(count).fill({
    requestor,
    submitMs: 1_000 * submit,
    durationMs: 1_000 * duration,
    slots: 1,
    priority: 0,
    pool: "",
    durationKey: requestor,
    ...fields,
  });

async function run(trace, { slots, workers, ...file }) {
  const { settings, pools } = await readConfig(objectSource(file));
  return simulate(
    trace,
    {
      machines: new Map(slots ? [["default", slots]] : []),
      workers: workers && (await readWorkers(objectSource({ workers }))),
      pools,
    },
    { ...DEFAULT_SETTINGS, ...settings },
  );
}

test("waits, turnarounds and use are those worked out on paper, whatever the order and origin of the times", async () => {
  const report = await run(
    [...rows(1, "land", 5_100, 50), ...rows(4, "land", 5_000, 10), ...rows(1, "land", 5_000, 1, { slots: 3 })],
    { slots: 2 },
  );
  expect(report).toMatchObject({
    tasks: 5,
    skipped: 1,
    seconds: 150,
    slotSeconds: 90,
    meanWaitSeconds: 4,
    utilisation: 0.3,
  });
  expect(report.classes).toMatchObject([
    { waitSeconds: { median: 0, p95: 10 }, turnaroundSeconds: { mean: 22, median: 20, p95: 50 } },
  ]);
});

test("classes that compete get their percents, and preempted work is counted", async () => {
  const settings = { percents: { land: 70, diff: 30 }, rebalance: { threshold: 10, minDuration: "1m" } };
  const report = await run([...rows(400, "diff", 0, 600), ...rows(400, "land", 40, 600)], { slots: 10, settings });
  const [land, diff] = report.classes;
  expect(land.contendedSharePercent).toBeCloseTo(70, 0);
  expect([report.tasks, land.preemptedTasks, diff.preemptedTasks]).toEqual([800, 0, 7]);
  expect(diff.preemptedSlotSeconds / 7).toBeCloseTo(100, 0);
});

test("hosts cost from when they are asked for until their idle timeout", async () => {
  const pools = [
    { name: "ci", provider: { kind: "process" }, allocator: "deficit", bootTime: "2m", idleTimeout: "8m" },
  ];
  const report = await run([...rows(3, "land", 0, 1_200), ...rows(1, "land", 7_200, 0)], { pools });
  expect(report.meanWaitSeconds).toBeCloseTo(120, -1);
  expect(report.hostHours).toBeCloseTo(3 * 0.5 + 2 / 60, 2);
});

test("a trace of a year costs the same for each task as one of a day", async () => {
  const pools = [{ name: "ci", provider: { kind: "process" }, bootTime: "2m" }];
  const report = await run(
    Array.from({ length: 365 }, (_, day) => rows(1, "land", 86_413 * day, 60)[0]),
    { pools },
  );
  expect(report.meanWaitSeconds).toBeCloseTo(120, 0);
  expect((60 * report.hostHours) / 365).toBeCloseTo(4, 0);
});

test("batch jobs that run out of time are replaced until the trace is done", async () => {
  const pools = [{ name: "ci", provider: { kind: "slurm", timeLimit: "1h" }, maxHosts: 1 }];
  expect(await run(rows(20, "land", 0, 1_000), { pools })).toMatchObject({ tasks: 20, unfinished: 0 });
});

test("it ends although a paused class never starts", async () => {
  const report = await run([...rows(2, "land", 0, 5), ...rows(3, "diff", 0, 5)], {
    slots: 1,
    settings: { percents: { land: 1, diff: 0 } },
  });
  expect(report).toMatchObject({ tasks: 2, unfinished: 3 });
});

test("a large task on a large machine lets long tasks have what it will not need", async () => {
  const known = (seconds, slots) => ({ slots, estimateMs: 1_000 * seconds, durationKey: `${seconds}` });
  const trace = [
    ...rows(1, "land", 0, 1_000, known(1_000, 6)),
    ...rows(1, "diff", 1, 10, known(10, 5)),
    ...rows(1, "ktf", 500, 9_000, known(9_000, 4)),
  ];
  const { classes } = await run(trace, { slots: 10 });
  expect(classes.map(({ name, waitSeconds }) => [name, Math.round(waitSeconds.mean)])).toEqual([
    ["land", 0],
    ["diff", 999],
    ["ktf", 0],
  ]);
});

test("names in the page are text", async () => {
  const page = pageOf("<b>", await run(rows(1, "x", 0, 1), { slots: 1, settings: { percents: { "<script>": 1 } } }));
  expect(page).toContain("&#60;script&#62;");
  expect(page).not.toMatch(/<script|<b>|https?:|NaN/);
});

test("described workers give tasks their memory, resources, labels and nodes", async () => {
  const workers = [{ count: 2, slots: 8, memory: "10GiB", resources: { gpu: 1 } }, { labels: { os: "mac" } }];
  const secondsFor = async (count, fields) => (await run(rows(count, "land", 0, 10, fields), { workers })).seconds;
  expect(await secondsFor(4, { needs: { resources: { gpu: 1 } } })).toBe(20);
  expect(await secondsFor(3, { needs: { labels: { os: "mac" } } })).toBe(30);
  expect(await secondsFor(4, { slots: 2, needs: { memory: 6 * 2 ** 30 } })).toBe(20);
  expect(await secondsFor(3, { slots: 12, nodes: 2 })).toBe(30);
  const misfits = [{ slots: 12 }, { slots: 24, nodes: 3 }, { needs: { labels: { os: "bsd" } } }];
  expect(
    await run(
      misfits.flatMap((fields) => rows(1, "land", 0, 1, fields)),
      { workers },
    ),
  ).toMatchObject({ tasks: 0, skipped: 3 });
});

test("nested classes have their targets, and a preempted gang runs again whole", async () => {
  const settings = {
    percents: { web: 50, ci: 80, dev: 20, data: 50 },
    parents: { ci: "web", dev: "web" },
    rebalance: { threshold: 1, minDuration: "1s" },
  };
  const trace = [...rows(2, "dev", 0, 100, { slots: 4, nodes: 2 }), ...rows(4, "data", 10, 100)];
  const { classes } = await run(trace, { workers: [{ count: 4, slots: 2 }], settings });
  expect(classes).toMatchObject([
    { name: "dev", targetPercent: 50, tasks: 2, preemptedTasks: 1, slotSeconds: 800 },
    { name: "data", targetPercent: 50, tasks: 4 },
  ]);
});

test("where GPUs are what is scarce, the report has each class's part of those", async () => {
  const gpu = { needs: { resources: { gpu: 1 } } };
  const trace = [...rows(60, "a", 0, 10, gpu), ...rows(20, "b", 0, 10, { slots: 8, ...gpu })];
  const settings = { percents: { a: 75, b: 25 } };
  const report = await run(trace, { workers: [{ slots: 64, resources: { gpu: 4 } }], settings });
  expect(scarceRows(report)).toEqual([
    ["SCARCE", "CLASS", "DUE", "HELD", "FOR"],
    ["gpu", "a", "75.0%", "75.0%", "3m20s"],
    ["gpu", "b", "25.0%", "25.0%", "3m20s"],
  ]);
  expect((await run(trace, { slots: 16, settings })).scarce).toEqual([]);
});
