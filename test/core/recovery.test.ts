import fc from "fast-check";
import { expect, test } from "vitest";
import { recoverJob } from "../../lib/core/saga.js";
import { createState } from "../../lib/core/state.js";
import { summarizeJob } from "../../lib/core/views.js";
import { DEFAULT_CONFIG } from "../../lib/model/config.js";
import { seconds } from "../../lib/model/time.js";
import { action, cluster, task } from "../support/farm.js";
import { forAll } from "../support/seeded.js";

const SORTS = [
  {},
  { array: { count: 3 } },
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
  fc.constantFrom("kill", "vanish", "connect", "reboot"),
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

test("after a crash at any record, the recovered jobs equal the live ones", () => {
  const kinds = new Set();
  forAll(fc.array(fc.tuple(anyStep, fc.nat(seconds(8))), { maxLength: 10, size: "max" }), 40, (history) => {
    const farm = cluster({
      workers: [2, 3],
      limits: { seat: 1 },
      rebalance: { threshold: 5, after: 0 },
      tickMs: seconds(1),
      isChecked: false,
    });
    const write = farm.store.record.bind(farm.store);
    farm.store.record = (jobId, record) => {
      write(jobId, record);
      kinds.add(record.kind);
      const recovered = createState({}, farm.state.settings, DEFAULT_CONFIG);
      for (const saga of farm.store.sagas()) recoverJob(recovered, saga);
      expect([...recovered.jobs.values()].map(picture)).toEqual([...farm.state.jobs.values()].map(picture));
    };
    for (const [step, ms] of history) {
      if (step === "kill") farm.kill();
      else if (step.list) {
        const tasks = step.list.map(({ sort, isChained, ...it }, index) =>
          task(`t${index}`, { ...sort, ...it, needs: isChained && index > 0 ? [`t${index - 1}`] : undefined }),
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
    "attemptEnded attemptPreempted attemptStarted jobAborted memberEnded needEnded taskBroadcast taskShared tasksExpired",
  );
});
