import { afterEach, expect, test, vi } from "vitest";
import { Checkpoints } from "../../services/scheduler/term/checkpoints.js";

afterEach(() => vi.useRealTimers());

test("the log of a job that is about to end is left alone, and is shortened if the job slows down", async () => {
  vi.useFakeTimers({ toFake: ["performance"] });
  const job = { id: "j", steps: [{}], endedAttempts: 1_000, states: { unfinished: 9_000 } };
  const log = vi.fn(async () => []);
  const loop = { stored: async () => {}, batch: { addCheckpoint() {} } };
  const term = { core: { jobs: new Map([["j", job]]) }, loop, read: (query) => query({ log }) };
  const checkpoints = new Checkpoints(term, { warn: expect.unreachable });
  const readsAfterEnding = async (tasks) => {
    job.endedAttempts += tasks;
    job.states.unfinished -= tasks;
    vi.advanceTimersByTime(1_000);
    await checkpoints.poll();
    return log.mock.calls.length;
  };
  checkpoints.consider(["j"]);
  expect([await readsAfterEnding(3_000), await readsAfterEnding(3_000), await readsAfterEnding(10)]).toEqual([0, 0, 1]);
});
