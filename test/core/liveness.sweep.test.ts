import fc from "fast-check";
import { expect, test } from "vitest";
import { minutes, seconds } from "../../lib/base/time.js";
import { action, cluster, task } from "../support/farm.js";
import { forAll } from "../support/seeded.js";

const WORKERS = [{ slots: 3, memory: 8, resources: { gpu: 1 } }, { slots: 1, labels: { os: "mac" } }, 2];
const MINUTES_ALLOWED = 45;

/** A worker fits each of these. */
const asks = fc.constantFrom(
  {},
  { slots: 3 },
  { memory: 5 },
  { resources: { gpu: 1 } },
  { labels: { os: "mac" } },
  { worker: "w3" },
);
const limits = fc.constantFrom(undefined, undefined, { a: 1 }, { b: 1 }, { a: 1, b: 1 });
const shapes = fc.constantFrom("plain", "array", "gang", "broadcast", "keyed", "impatient", "adder", "service adder");
const undos = fc.constantFrom("none", "none", "plain", "failing", "adder", "service adder");
const anyTask = fc.record({
  ms: fc.integer({ min: 1, max: seconds(9) }),
  fails: fc.constantFrom(0, 0, 0, 1, 2),
  needs: fc.array(fc.nat(), { maxLength: 2 }),
  when: fc.constantFrom(undefined, undefined, "failed", "always"),
  ...{ asks, limits, shape: shapes, undo: undos },
});
const anyJob = fc.record({
  requestor: fc.constantFrom("land", "diff"),
  nodes: fc.array(anyTask, { minLength: 1, maxLength: 5, size: "max" }),
  failFast: fc.boolean(),
  needsEarlier: fc.boolean(),
  next: fc.constantFrom("wait", "wait", "kill", "restart", "reboot", "set the clock"),
  afterMs: fc.nat(seconds(20)),
});

function taskOf({ needs, when, asks, limits, shape, undo, ...fields }, index) {
  const id = `n${index}`;
  const added = (suffix, more) => [task(`${id}-${suffix}`, { ms: 500, limits, ...more })];
  const ofShape = {
    array: { array: { count: 3 } },
    gang: {
      array: { count: 2 },
      gang: true,
      limits: undefined,
      ...Object.fromEntries(Object.keys(asks).map((it) => [it])),
    },
    broadcast: { broadcast: true, worker: undefined },
    keyed: { cacheKey: `k${index % 2}` },
    impatient: { queueTimeoutMs: seconds(5), cacheKey: "k0" },
    adder: { adds: added("more", { needs: [id], undo: action({ ms: 1 }) }) },
    "service adder": { adds: added("service", { service: true, limits: undefined, pools: ["services"] }) },
  };
  const ofUndo = {
    plain: action({ ms: 500 }),
    failing: action({ ms: 500, fails: 1 }),
    adder: action({ ms: 500, adds: added("tidy", { needs: ["n0"], when: "always" }) }),
    "service adder": action({ ms: 500, adds: added("watch", { service: true }) }),
  };
  const condition = index > 0 && needs.length > 0 ? { needs: needs.map((need) => `n${need % index}`), when } : {};
  const mayUndo = !ofShape[shape]?.cacheKey;
  return task(id, {
    retries: 1,
    limits,
    ...fields,
    ...asks,
    ...condition,
    ...ofShape[shape],
    undo: mayUndo ? ofUndo[undo] : undefined,
  });
}

/** Work that never runs out, and that takes each scarce thing as it frees. */
function submitBacklogs(farm) {
  const endless = (id, ms, fields) => task(id, { ms, array: { count: 10_000 }, ...fields });
  const lanes = [
    endless("a", 7_001, { limits: { a: 1 } }),
    endless("b", 11_003, { limits: { b: 1 } }),
    endless("any", 13_007),
  ];
  return farm.submit("land-backlog", lanes).jobId;
}

/** Services end only by a kill, which their owner sends once all else is done. */
function killIfOnlyServicesRun(farm, job) {
  const isDone = (step) => step.definition.service || job.states.countsOf(step.first, step.end).total === endedIn(step);
  const endedIn = ({ first, end }) => {
    const { succeeded, failed, killed, skipped } = job.states.countsOf(first, end);
    return succeeded + failed + killed + skipped;
  };
  if (job.steps.every(isDone)) farm.kill(job.id);
}

test("with workers that fit, every job ends, whatever its features and beside endless backlogs", () => {
  const endings = new Set();
  forAll(fc.array(anyJob, { minLength: 1, maxLength: 5, size: "max" }), Number(process.env.RUNS ?? 60), (jobs) => {
    const farm = cluster({
      workers: [...WORKERS, { slots: 50, pool: "services" }],
      percents: { land: 70, diff: 30 },
      limits: { a: 1, b: 1 },
      starvationThresholdMs: seconds(20),
      tickMs: seconds(2),
      now: minutes(60),
      isChecked: false,
    });
    const backlog = submitBacklogs(farm);
    for (const { requestor, nodes, failFast, needsEarlier, next, afterMs } of jobs) {
      const needs = needsEarlier && farm.jobId !== backlog ? [farm.jobId] : undefined;
      farm.submit(requestor, nodes.map(taskOf), { failFast, needs }).advance(afterMs);
      if (next === "kill") farm.kill();
      if (next === "restart") farm.restart();
      if (next === "reboot") farm.worker("w1").reboot();
      if (next === "set the clock") farm.stepClock(-minutes(10));
    }
    const live = () => [...farm.state.jobs.values()].filter(({ id }) => id !== backlog);
    for (let minute = 0; minute < MINUTES_ALLOWED && live().length > 0; minute++) {
      farm.advance(minutes(1));
      for (const job of live()) killIfOnlyServicesRun(farm, job);
    }
    expect(live().map(({ id }) => farm.tasks(id))).toEqual([]);
    for (const { summary } of farm.store.jobs.values()) endings.add(summary.state);
  });
  expect([...endings].sort()).toEqual(["failed", "killed", "rolled back", "running", "succeeded"]);
});
