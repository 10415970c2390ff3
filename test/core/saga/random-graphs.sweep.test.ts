import fc from "fast-check";
import { expect, test } from "vitest";
import { seconds } from "../../../lib/base/time.js";
import { action, cluster, task } from "../../support/farm.js";
import { forAll } from "../../support/seeded.js";

const someMs = fc.integer({ min: 1, max: seconds(3) });
const nodes = fc.record({
  ms: someMs,
  fails: fc.constantFrom(0, 0, 0, 0, 1, 2),
  retries: fc.nat(1),
  needs: fc.array(fc.nat(), { maxLength: 3 }),
  when: fc.constantFrom(undefined, undefined, "failed", "always"),
  shape: fc.constantFrom("plain", "array", "undo", "undo", "adder", "keyed"),
});
const jobs = fc.record({
  nodes: fc.array(nodes, { minLength: 1, maxLength: 9, size: "max" }),
  failFast: fc.boolean(),
  needsEarlier: fc.boolean(),
});
const histories = fc.array(
  fc.oneof(
    fc.record({ submit: jobs }),
    fc.record({ advance: someMs }),
    fc.record({ advance: someMs, crash: fc.constantFrom("after the pass", "before the pass") }),
    fc.record({ kill: fc.nat(12) }),
    fc.record({ reboot: fc.constantFrom("w1", "w2", "none", "none") }),
  ),
  { maxLength: 25, size: "max" },
);

function tasksOf({ nodes }) {
  const undo = action({ ms: 700 });
  return nodes.map(({ needs, when, shape, ...fields }, index) => {
    const id = `n${index}`;
    const condition = index > 0 && needs.length > 0 ? { needs: needs.map((need) => `n${need % index}`), when } : {};
    const extra = {
      array: { array: { count: 3 }, undo },
      undo: { undo },
      adder: { adds: [task(`${id}+`, { ms: 900, needs: [id], undo })] },
      keyed: { cacheKey: `k${index % 2}` },
    };
    return task(id, { ...fields, ...condition, ...extra[shape] });
  });
}

function live(history) {
  const farm = cluster({ workers: [2, 3] });
  // Which of the tasks with one key stands in the queue is chosen afresh, so causes may differ.
  const view = () => [...farm.state.jobs.keys()].map((id) => [farm.job(id), farm.state.jobs.get(id).states.codes]);
  farm.worker("w2").stopMs = seconds(1);
  for (const { submit, advance, crash, kill, reboot } of history) {
    const needs = submit?.needsEarlier && farm.jobId ? [farm.jobId] : undefined;
    if (submit) farm.submit("land", tasksOf(submit), { failFast: submit.failFast, needs });
    if (kill !== undefined) farm.kill([...farm.state.jobs.keys()][kill] ?? "none");
    if (reboot) farm.worker(reboot)?.reboot();
    if (crash === "before the pass") {
      farm.now += advance;
      for (const worker of farm.workers.values()) worker.report();
    } else if (advance) farm.advance(advance);
    if (crash) {
      const before = view();
      farm.crash();
      expect(view()).toEqual(before);
      farm.restart();
    }
  }
  return farm.finish(seconds(3_000));
}

/** Judges one ended job from its definition and its attempts alone. */
function audit(farm, jobId, definition) {
  const attempts = farm.attempts(jobId);
  const states = Object.entries(farm.tasks(jobId)).map(([id, state]) => [id, state.split(":")[0]]);
  const isOf = (id) => (taskId) => new RegExp(`^${id}(\\+|\\[\\d+\\])?$`).test(taskId);
  const runsOf = (id) => attempts.filter(({ taskId }) => isOf(id)(taskId));
  const undosOf = (id) => attempts.filter(({ taskId }) => taskId.startsWith(`${id}[undo]`));
  const succeeded = (id) => states.every(([taskId, state]) => !isOf(id)(taskId) || state === "succeeded");
  const endOf = (list) => Math.max(...list.map(({ endedAt }) => endedAt));
  const startOf = (list) => Math.min(...list.map(({ startedAt }) => startedAt));
  const { state } = farm.job(jobId);

  const ancestors = new Map();
  for (const { id, needs = [], when, undo } of definition.tasks) {
    ancestors.set(id, [...new Set(needs.flatMap((need) => [need, ...ancestors.get(need)]))]);
    for (const earlier of ancestors.get(id)) {
      expect(startOf(runsOf(id))).toBeGreaterThanOrEqual(endOf(runsOf(earlier)));
      expect(startOf(undosOf(earlier))).toBeGreaterThanOrEqual(endOf(undosOf(id)));
    }
    const started = new Set(runsOf(id).map(({ taskId }) => taskId));
    if (state === "rolled back" && undo) {
      expect(undosOf(id).filter(({ taskState }) => taskState === "succeeded")).toHaveLength(started.size);
    }
    if (state === "succeeded" && needs.every(succeeded) && when !== "failed") expect(succeeded(id)).toBe(true);
    if (started.size === 0) continue;
    if (when !== "always") expect(needs.every(succeeded)).toBe(when !== "failed");
    const [earlierJob] = needs.length === 0 ? (definition.needs ?? []) : [];
    if (!earlierJob) continue;
    expect(farm.job(earlierJob).state).toBe("succeeded");
    expect(startOf(runsOf(id))).toBeGreaterThanOrEqual(farm.job(earlierJob).endedAt);
  }
}

test("with crashes at any point, no task starts before its needs, undos go in reverse, and every job ends", () => {
  const endings = new Set();
  forAll(histories, Number(process.env.RUNS ?? 250), (history) => {
    const farm = live(history);
    for (const [jobId, { submission, summary }] of farm.store.jobs) {
      audit(farm, jobId, submission.definition);
      endings.add(summary.state);
    }
    const { reuse, earlierJobs, saga } = farm.state;
    expect([reuse.runs.size, reuse.aliases.size, earlierJobs.waiters.size, saga.unfinishedTasks]).toEqual([0, 0, 0, 0]);
  });
  expect([...endings].sort()).toEqual(["failed", "killed", "rolled back", "succeeded"]);
});
