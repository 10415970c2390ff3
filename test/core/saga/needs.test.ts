import { describe, expect, test } from "vitest";
import { minutes, seconds } from "../../../lib/base/time.js";
import { cluster, task } from "../../support/farm.js";

const quick = (id, fields) => task(id, { ms: seconds(1), ...fields });
const startTimes = (farm) => Object.fromEntries(farm.started.map(({ id, at }) => [id, at / 1_000]));

test("failed-need: B is skipped and names A, an always task runs, and the job ends", () => {
  const farm = cluster({ slots: 4 }).submit("land", [
    quick("A", { fails: 9, retries: 1 }),
    quick("B", { needs: ["A"] }),
    quick("C", { needs: ["B"] }),
    quick("clean", { needs: ["C"], when: "always" }),
    quick("alarm", { needs: ["C"], when: "failed" }),
  ]);
  expect(farm.tick().tasks()).toMatchObject({ A: "running", B: 'blocked: waits for "A"' });
  expect(farm.finish().tasks()).toEqual({
    A: "failed",
    B: 'skipped: needs "A", which failed',
    C: 'skipped: needs "B", which was skipped',
    clean: "succeeded",
    alarm: "succeeded",
  });
  expect(farm.job().state).toBe("failed");
});

test("a task that waits for a failure is skipped without one, and that is no failure", () => {
  const alarms = [
    quick("alarm", { needs: ["A"], when: "failed" }),
    quick("echo", { needs: ["alarm"], when: "failed" }),
  ];
  const farm = cluster({ slots: 1 }).submit("land", [quick("A"), ...alarms]);
  expect(farm.finish().job()).toMatchObject({ state: "succeeded", counts: { succeeded: 1, skipped: 2 } });
});

test("a need on an array waits for all of it", () => {
  const map = quick("map", { array: { items: ['"a"', '"b"', '"c"'] } });
  const farm = cluster({ slots: 2 }).submit("land", [quick("reduce", { needs: ["map"] }), map]);
  expect(startTimes(farm.finish())).toEqual({ "map[0]": 0, "map[1]": 0, "map[2]": 1, reduce: 2 });
  expect(farm.started[2].assignment.element).toEqual({ index: 2, count: 3, item: '"c"' });
});

test("two arrays of a million tasks are two steps and one edge, and are killed at once", () => {
  const array = { count: 1_000_000 };
  const farm = cluster({ slots: 3 }).submit("land", [task("a", { array }), task("b", { array, needs: ["a"] })]);
  const job = farm.tick().restart().state.jobs.get(farm.jobId);
  expect([job.steps.length, job.steps[0].dependents.length, job.tasks.size]).toEqual([2, 1, 3]);
  expect(farm.job().counts).toMatchObject({ running: 3, waiting: 999_997, blocked: 1_000_000 });
  expect(farm.kill().job().counts.killed).toBe(2_000_000);
});

test("a chain far longer than the call stack is checked and skipped", () => {
  const chain = Array.from({ length: 30_000 }, (_, index) => quick(`${index + 1}`, { needs: [`${index}`] }));
  const farm = cluster({ slots: 1, isChecked: false }).submit("land", [...chain.reverse(), quick("0", { fails: 1 })]);
  expect(farm.finish().job().counts.skipped).toBe(30_000);
});

test("fail-fast stops the other tasks, and then runs those that wait for it", () => {
  const tasks = [
    quick("bad", { fails: 1 }),
    task("slow"),
    task("later", { needs: ["slow"] }),
    quick("clean", { needs: ["later"], when: "always" }),
  ];
  const farm = cluster({ slots: 4 });
  farm.worker("w1").stopMs = seconds(5);
  farm.submit("land", tasks, { failFast: true }).finish();
  expect(farm.tasks()).toEqual({ bad: "failed", slow: "killed", later: "killed", clean: "succeeded" });
  expect(startTimes(farm).clean).toBe(6);
  expect(farm.job()).toMatchObject({ state: "failed", cause: 'task "bad" failed: as planned' });
});

test("what fail-fast spares may add tasks, and is still superseded by a newer tag", () => {
  const tasks = [quick("bad", { fails: 1 }), quick("clean", { needs: ["bad"], when: "always", adds: [task("more")] })];
  const farm = cluster({ slots: 1 }).submit("land", tasks, { failFast: true, basis: "b", tag: "1" });
  const old = farm.jobId;
  expect(farm.advance(seconds(5)).tasks().more).toBe("running");
  farm.submit("land", [task("a")], { basis: "b", tag: "2" }).tick();
  expect(farm.job(old)).toMatchObject({ state: "failed", supersededBy: farm.jobId });
});

describe("a need on an earlier job", () => {
  test("holds the task until that job has succeeded, across a restart", () => {
    const farm = cluster({ slots: 4 });
    const first = farm.submit("land", [task("first", { ms: minutes(1) })]).jobId;
    farm.submit("diff", [quick("free"), quick("second", { needs: [first] })]).tick();
    expect(farm.restart().tasks().second).toBe(`blocked: waits for job ${first}`);
    expect(startTimes(farm.finish())).toEqual({ first: 0, free: 0, second: 60 });
  });

  test("is met if that job ended just before a crash", () => {
    const farm = cluster({ slots: 1 });
    const first = farm.submit("land", [quick("first")]).jobId;
    farm.submit("land", [quick("second")], { needs: [first] }).tick();
    farm.now += seconds(1);
    farm.worker("w1").report();
    expect(farm.restart().finish().job().state).toBe("succeeded");
  });

  test.for([
    [undefined, "failed", /^skipped: needs job \w+, which was killed$/],
    ["failed", "succeeded", /^succeeded$/],
    ["always", "succeeded", /^succeeded$/],
  ])("that was killed, with when %s, leaves the job %s", ([when, state, taskState]) => {
    const farm = cluster({ slots: 1 });
    const first = farm.submit("land", [task("first")]).kill().jobId;
    farm.submit("land", [quick("a")], { needs: [first], when }).finish();
    expect([farm.job().state, farm.tasks().a]).toEqual([state, expect.stringMatching(taskState)]);
  });
});

describe("added tasks", () => {
  const run = (tasks, settings) =>
    cluster({ slots: 4, ...settings })
      .submit("land", tasks)
      .finish();

  test("join once although the adder was retried, and a need on the adder covers them", () => {
    const adds = [quick("child", { needs: ["seed"], adds: [quick("grandchild", { needs: ["seed"] })] })];
    const farm = run([quick("seed", { adds, fails: 1, retries: 1 }), quick("report", { needs: ["seed"] })]);
    expect(farm.started.map(({ id }) => id)).toEqual(["seed", "seed", "child", "grandchild", "report"]);
  });

  test("that the job has already are passed over", () => {
    const adds = [quick("page"), quick("page")];
    expect(run([quick("a", { adds }), quick("b", { adds })]).job().counts).toMatchObject({ total: 3, succeeded: 3 });
  });

  test("that fail count against the adder's dependents", () => {
    const farm = run([quick("seed", { adds: [quick("bad", { fails: 1 })] }), quick("report", { needs: ["seed"] })]);
    expect(farm.tasks()).toMatchObject({ seed: "succeeded", report: 'skipped: needs "seed", which failed' });
  });

  test.for([
    [[quick("report")], `added[1].id: "report" is another task's id`],
    [[quick("x", { needs: ["nope"] })], 'added[1].needs[0]: there is no task "nope"'],
    [[quick("x", { needs: ["report"] })], 'closes a cycle: "report" waits for "seed" and the tasks that it adds'],
    [[quick("x", { needs: ["y"] }), quick("y", { needs: ["x"] })], "closes a cycle: x → y → x"],
    [[quick("x", { array: { count: 10 } })], "11 more would pass the limit of 10 unfinished tasks"],
  ])("fault %# fails the adder, and nothing is added", ([faulty, cause]) => {
    const tasks = [quick("seed", { adds: [quick("fine"), ...faulty] }), quick("report", { needs: ["seed"] })];
    const job = run(tasks, { throttle: 10 }).job();
    expect(job).toMatchObject({ cause: expect.stringContaining(cause), counts: { total: 2, failed: 1 } });
  });
});
