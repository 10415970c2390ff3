import { describe, expect, test } from "vitest";
import { minutes, seconds } from "../../../lib/base/time.js";
import { apply, IllegalTransition } from "../../../lib/core/saga/apply.js";
import { cluster, task, tasks } from "../../support/farm.js";

describe("retries", () => {
  test("back off by doubling, and end in success", () => {
    const farm = cluster({ slots: 1 }).submit("land", [task("flaky", { ms: 500, fails: 3, retries: 3 })]);
    expect(farm.finish().started.map(({ at }) => at)).toEqual([0, 1_500, 4_000, 8_500]);
    expect(farm.job().state).toBe("succeeded");
  });

  test("run out, and the job names the first failure while its other tasks finish", () => {
    const farm = cluster({ slots: 2 });
    farm.submit("land", [task("bad", { ms: 1, fails: 9, retries: 1 }), task("good", { ms: minutes(1) })]).finish();
    expect(farm.outcomes()).toEqual(["Failed", "Failed", "Succeeded"]);
    expect(farm.job()).toMatchObject({ state: "failed", cause: 'task "bad" failed: as planned' });
  });

  test("are used by timeouts", () => {
    const farm = cluster({ slots: 1 }).submit("land", [task("slow", { timeoutMs: seconds(1), retries: 1 })]);
    expect(farm.finish().outcomes()).toEqual(["TimedOut", "TimedOut"]);
  });
});

describe("a kill", () => {
  test("cancels waiting and delayed tasks, and waits for running ones to stop", () => {
    const farm = cluster({ slots: 1 });
    farm.worker("w1").stopMs = seconds(5);
    farm.submit("land", [task("delayed", { ms: 1, fails: 1, retries: 1 }), ...tasks(3)]).tick();
    expect(farm.kill().job()).toMatchObject({ state: "stopping", counts: { running: 1, killed: 3 } });
    expect(farm.finish().job()).toMatchObject({ state: "killed", cause: "killed by test", counts: { killed: 4 } });
    expect(farm.outcomes()).toEqual(["Failed", "UserRequested"]);
  });

  test("is remembered across a restart, and reaches a worker that was away", () => {
    const farm = cluster({ slots: 1 }).submit("land", tasks(1)).tick();
    farm.worker("w1").disconnect();
    farm.kill().restart().worker("w1").connect();
    expect(farm.settle().job().state).toBe("killed");
  });
});

describe("admission", () => {
  const exhausted = (message) =>
    expect.objectContaining({
      code: "RESOURCE_EXHAUSTED",
      retryAfterMs: 5_000,
      message: expect.stringMatching(message),
    });

  test("the throttle counts unfinished tasks, and lifts as they end", () => {
    const farm = cluster({ slots: 5, throttle: 5 }).submit("land", tasks(4, { ms: 1 }));
    expect(() => farm.submit("diff", tasks(2))).toThrow(exhausted("2 tasks on top of 4 unfinished .* throttle of 5"));
    expect(farm.tick().submit("diff", tasks(5)).state.saga.unfinishedTasks).toBe(5);
  });

  test("jobs of one requestor, and requestors, are limited", () => {
    const farm = cluster({ maxJobsPerRequestor: 1, maxRequestors: 2 }).submit("a", tasks(1)).submit("b", tasks(1));
    expect(() => farm.submit("a", tasks(1))).toThrow(exhausted("maxJobsPerRequestor is 1"));
    expect(() => farm.submit("c", tasks(1))).toThrow(exhausted("maxRequestors is 2"));
    expect(farm.state.jobs.size).toBe(2);
  });

  test("a new tag supersedes only the same requestor's other tags of that basis, even at the throttle", () => {
    const farm = cluster({ throttle: 4 });
    const submit = (requestor, basis, tag) => farm.submit(requestor, tasks(1), { basis, tag }).jobId;
    const ids = [submit("a", "main", "1"), submit("a", "main", "1"), submit("b", "main", "1"), submit("a", "dev", "1")];
    const newest = submit("a", "main", "2");
    expect(ids.map((id) => farm.job(id).supersededBy)).toEqual([newest, newest, "", ""]);
  });
});

test.each([
  ["a second start", { kind: "attemptStarted", ordinal: 0, worker: "w1", instance: "" }],
  ["a start of no task", { kind: "attemptStarted", ordinal: 9, worker: "w1", instance: "" }],
  ["an end without a start", { kind: "attemptEnded", ordinal: 1, outcome: "Succeeded", taskState: "succeeded" }],
  ["a killed task in a live job", { kind: "attemptEnded", ordinal: 0, outcome: "Failed", taskState: "killed" }],
])("the saga rejects %s", (_, record) => {
  const { state, jobId } = cluster({ slots: 1 }).submit("land", tasks(2)).tick();
  expect(() => apply(state, state.jobs.get(jobId), { at: 0, ...record })).toThrow(IllegalTransition);
});
