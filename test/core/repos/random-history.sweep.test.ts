import fc from "fast-check";
import { expect, test } from "vitest";
import { seconds } from "../../../lib/base/time.js";
import { pass } from "../../../lib/core/pass.js";
import { summarizeJob } from "../../../lib/core/saga/summary.js";
import { statusOf } from "../../../lib/core/views/cluster.js";
import { isFailure } from "../../../lib/model/job/status.js";
import { cluster, tasks } from "../../support/farm.js";
import { forAll } from "../../support/seeded.js";

const event = (kind, fields = {}) => fc.record({ kind: fc.constant(kind), ...fields });
const events = fc.array(
  fc.oneof(
    event("submit", {
      requestor: fc.constantFrom("land-a", "land-b", "diff", "who"),
      count: fc.integer({ min: 1, max: 12 }),
      priority: fc.nat(1),
      task: fc.record({ ms: fc.integer({ min: 1, max: seconds(30) }), fails: fc.nat(2), retries: fc.nat(2) }),
    }),
    event("advance", { ms: fc.nat(seconds(20)) }),
    event("kill", { index: fc.nat() }),
    event("percents", { land: fc.nat(9), diff: fc.nat(9) }),
    event("worker", { index: fc.nat(2), deed: fc.constantFrom("disconnect", "vanish", "connect", "reboot") }),
    event("restart", { ms: fc.nat(seconds(40)) }),
  ),
  { maxLength: 40, size: "max" },
);

const liveJobs = ({ state }) => [...state.jobs.values()].map((job) => summarizeJob(job));

const EVENTS = {
  submit: (farm, { requestor, count, task, priority }) => farm.submit(requestor, tasks(count, task), { priority }),
  advance: (farm, { ms }) => farm.advance(ms),
  kill: (farm, { index }) => farm.kill([...farm.state.jobs.keys()][index % farm.state.jobs.size]),
  percents: (farm, { land, diff }) => farm.set({ percents: { land, diff, unknown: 1 } }),
  worker: (farm, { index, deed }) => farm.worker(`w${index + 1}`)[deed](),
  restart(farm, { ms }) {
    const before = liveJobs(farm);
    expect(liveJobs(farm.crash(ms))).toEqual(before);
    farm.restart();
  },
};

function live(history, afterEach = () => {}) {
  const farm = cluster({ workers: [1, 2, 4], rebalance: { threshold: 10, after: seconds(2) }, tickMs: seconds(1) });
  farm.worker("w2").stopMs = seconds(2);
  for (const step of history) {
    EVENTS[step.kind](farm, step);
    afterEach(farm.settle());
  }
  for (const worker of farm.workers.values()) worker.connect();
  return farm.set({ percents: { land: 1 } }).finish();
}

test("whatever happens, no slot idles beside a ready task, and a second pass decides nothing", () => {
  forAll(events, 150, (history) =>
    live(history, ({ state, now, orders }) => {
      const { classes, idleSlots } = statusOf(state);
      const isAnyReady = classes.some(({ percent, waitingTasks }) => percent > 0 && waitingTasks > 0);
      expect(isAnyReady && idleSlots > 0).toBe(false);
      pass(state, now);
      expect(orders).toEqual([]);
    }),
  );
});

test("whatever happens, every job ends, each task has one outcome, and only failures use retries", () => {
  forAll(events, 150, (history) => {
    const farm = live(history);
    for (const [jobId, { submission, outline }] of farm.store.jobs) {
      submission.definition.tasks.forEach(({ retries }, ordinal) => {
        const attempts = farm.attempts(jobId).filter((attempt) => attempt.ordinal === ordinal);
        const failures = attempts.filter(({ outcome }) => isFailure(outcome)).length;
        expect(attempts.map(({ number }) => number)).toEqual(attempts.map((_, index) => index + 1));
        expect(attempts.slice(0, -1).filter(({ taskState }) => taskState !== "waiting")).toEqual([]);
        expect(failures).toBeLessThanOrEqual(retries + 1);
        if (outline.states.get(ordinal) === "failed" && !attempts.at(-1).cause.includes("given up")) {
          expect(failures).toBe(retries + 1);
        }
      });
    }
  });
});

test("the same history gives the same decisions", () => {
  forAll(events, 30, (history) => expect(live(history).attempts()).toEqual(live(history).attempts()));
});
