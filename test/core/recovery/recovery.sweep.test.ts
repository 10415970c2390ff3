import fc from "fast-check";
import { expect, test } from "vitest";
import { days, minutes, seconds } from "../../../lib/base/time.js";
import { atOnce } from "../../../lib/base/turns.js";
import { recoverJob } from "../../../lib/core/recovery/replay.js";
import { summarizeJob } from "../../../lib/core/saga/summary.js";
import { createState } from "../../../lib/core/state.js";
import { DEFAULT_CONFIG } from "../../../lib/model/config/config.js";
import { action, cluster, task } from "../../support/farm.js";
import { forAll } from "../../support/seeded.js";

const SORTS = [
  {},
  { array: { count: 3 } },
  { array: { count: 9 }, ms: 600, undo: action({ ms: 100 }) },
  { array: { count: 5 }, ms: 1_500, queueTimeoutMs: seconds(2) },
  { ms: 300, fails: 6, retries: 5, retryDelayMs: 10 },
  { array: { count: 2 }, gang: true },
  { slots: 2, limits: { seat: 1 } },
  { undo: action({ ms: 500 }) },
  { cacheKey: "shared" },
  { broadcast: true },
  { queueTimeoutMs: seconds(2) },
  { adds: [task("added", { ms: 700 })] },
];
const anyTask = fc.record({
  sort: fc.constantFrom(...SORTS),
  ms: fc.nat(seconds(6)),
  fails: fc.nat(2),
  retries: fc.nat(1),
  isChained: fc.boolean(),
});
const anyStep = fc.oneof(
  {
    weight: 2,
    arbitrary: fc.record({
      requestor: fc.constantFrom("land", "diff"),
      list: fc.array(anyTask, { minLength: 1, maxLength: 4 }),
      failFast: fc.boolean(),
    }),
  },
  fc.constantFrom("kill", "vanish", "connect", "reboot", "set the clock"),
);

/** All that the log decides of a job. When a pause ends, and who runs for a shared key, is worked out afresh. */
function picture(job) {
  const setbacks = ({ failures, losses, delayMs }) => [failures, losses, delayMs];
  return {
    summary: summarizeJob(job),
    endedAttempts: job.endedAttempts,
    states: Array.from({ length: job.states.counts.total }, (_, ordinal) => job.states.get(ordinal)),
    steps: job.steps.map((it) => [
      it.id,
      it.started,
      it.unmet,
      it.unfinished,
      it.trouble,
      it.cause,
      it.isRed,
      it.expiresAt,
      it.gang && [setbacks(it.gang), it.gang.ended.size],
    ]),
    tasks: [...job.tasks.values()].map(({ ordinal, attempts, attempt, ...rest }) => {
      return [
        ordinal,
        attempts,
        setbacks(rest),
        attempt && [attempt.worker.name, attempt.alias, attempt.startedAt, attempt.stop],
      ];
    }),
  };
}

test("after a crash at any record, and with checkpoints at any, the recovered jobs equal the live ones", () => {
  const kinds = new Set();
  forAll(fc.array(fc.tuple(anyStep, fc.nat(seconds(8))), { maxLength: 10, size: "max" }), 40, (history) => {
    const farm = cluster({
      workers: [2, 3],
      limits: { seat: 1 },
      rebalance: { threshold: 5, after: 0 },
      tickMs: seconds(1),
      isChecked: false,
      now: days(1),
    });
    // Whether a task fails depends on its place, so that the tasks of an array end in different ways.
    farm.fateOf = ({ attempt }) => ({ 4: "Failed", 9: "SetupFailed" })[(attempt.ordinal + 3 * attempt.number) % 11];
    let records = 0;
    const compare = () => {
      const recovered = createState({}, farm.state.settings, DEFAULT_CONFIG);
      for (const saga of farm.store.sagas()) atOnce(recoverJob(recovered, saga, Number.POSITIVE_INFINITY));
      expect([...recovered.jobs.values()].map(picture)).toEqual([...farm.state.jobs.values()].map(picture));
    };
    const write = farm.store.record.bind(farm.store);
    farm.store.record = (jobId, record) => {
      write(jobId, record);
      if (++records % 7 === 0) farm.store.checkpoint(farm.state.jobs.get(jobId));
      for (const { kind } of farm.store.jobs.get(jobId).records) kinds.add(kind);
      compare();
    };
    for (const [step, ms] of history) {
      if (step === "kill") farm.kill();
      else if (step === "set the clock") farm.stepClock(seconds(ms - 4_000));
      else if (step.list) {
        const tasks = step.list.map(({ sort, isChained, ...it }, index) =>
          task(`t${index}`, { ...it, ...sort, needs: isChained && index > 0 ? [`t${index - 1}`] : undefined }),
        );
        farm.submit(step.requestor, tasks, {
          failFast: step.failFast,
          needs: ms % 5 === 0 && farm.jobId ? [farm.jobId] : undefined,
        });
      } else farm.worker("w1")[step]();
      farm.advance(ms);
    }
    farm.worker("w1").connect();
    farm.finish();
  });
  expect([...kinds].sort().join(" ")).toBe(
    "attemptEnded attemptPreempted attemptStarted attemptsFolded clockStepped jobAborted memberEnded needEnded taskBroadcast taskShared tasksExpired tasksFolded",
  );
});

test("a checkpoint of an array is as long after 2,000 tasks as after 200", () => {
  const recordsAfter = (count) => {
    const farm = cluster({ slots: 100, isChecked: false });
    farm.submit("land", [task("many", { ms: 100, array: { count } }), task("last")]).advance(seconds(5));
    expect(farm.restart().job().counts).toMatchObject({ succeeded: count, running: 1 });
    return farm.store.jobs.get(farm.jobId).records.length;
  };
  expect([recordsAfter(200), recordsAfter(2_000)]).toEqual([6, 6]);
});

test("a checkpoint of a service is short however often it has started again", () => {
  const farm = cluster({ slots: 1, tickMs: minutes(5), isChecked: false });
  farm.submit("land", [task("web", { ms: 10, service: true })]).advance(days(1));
  const { length: starts } = farm.restart().started;
  expect(starts).toBeGreaterThan(100);
  expect(farm.store.jobs.get(farm.jobId).records.length).toBeLessThanOrEqual(7);
  expect(farm.advance(minutes(10)).started[starts].number).toBe(starts + 1);
});

test("a job whose log makes no sense fails, and the others recover", () => {
  const farm = cluster({ slots: 2 });
  const [bad, good] = [1, 2].map(() => farm.submit("land", [task("a", { ms: seconds(5) })]).tick().jobId);
  farm.store.record(bad, { kind: "needEnded", at: 0, jobId: "other", jobState: "failed" });
  farm.boot(farm.state.settings);
  const faults = farm.store.sagas().map((saga) => atOnce(recoverJob(farm.state, saga, farm.now)));
  expect(faults).toEqual([expect.stringContaining("its log cannot be replayed"), undefined]);
  farm.restart().finish();
  expect([farm.job(bad).state, farm.job(good).state]).toEqual(["failed", "succeeded"]);
});
