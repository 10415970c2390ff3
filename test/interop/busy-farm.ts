// A farm caught in the middle of every kind of work, and what must become of that work after an upgrade.

import { readFileSync } from "node:fs";
import { expect } from "vitest";
import { outcomesOf } from "../support/fixtures.js";
import { until } from "../support/real-cluster.js";

const INPUT = Buffer.alloc(3 << 20, "ab\0\xff", "latin1");
const RESULT = '{"digits":12345678901234567890,"word":"né 🎉"}';
const SETTINGS = {
  percents: { land: 70, diff: 30 },
  requestors: [{ pattern: "^land", className: "land" }],
  limits: { seat: 2 },
  orders: { diff: "fifo" },
  maxLosses: 3,
  retention: "90d",
};

/** Leaves a line for each run, and stays running until the test writes "go". */
const HOLD = `echo "$ALLOT_JOB_ID $ALLOT_TASK_ID" >> "$T/held"; echo before; ${until("go")}; echo after`;
const HELD_TASKS = 8;

const BUILD = {
  id: "build",
  cacheKey: "built",
  outputs: ["out"],
  script: `echo >> "$T/builds"; echo héllo; echo warned >&2; printf made > out; echo '${RESULT}' > "$ALLOT_RESULT"`,
};
const USE_BUILD = { id: "use", needs: ["build", "hold"], script: 'cat needs/build/out "$ALLOT_NEEDS"' };
const SHARED = { id: "shared", cacheKey: "sharing", script: `${HOLD}; echo 5 > "$ALLOT_RESULT"` };
const ADDED = [
  { id: "quick", script: 'echo 1 > "$ALLOT_RESULT"' },
  { id: "slow", script: `${HOLD}; echo 2 > "$ALLOT_RESULT"` },
];

const ENDED_JOBS = {
  built: { idempotencyKey: "once", tasks: [BUILD] },
  failed: { tasks: [{ id: "bad", script: "exit 3", retries: 1, retryDelay: "10ms" }] },
  oldTag: { basis: "review", tag: "v1", tasks: [{ id: "stuck", labels: { os: "none" }, script: "true" }] },
};

const LIVE_JOBS = {
  array: {
    inputs: ["input"],
    tasks: [
      { id: "flaky", script: '[ "$ALLOT_ATTEMPT" = 2 ]', retries: 1, retryDelay: "10ms" },
      {
        id: "part",
        needs: ["flaky"],
        array: { items: [0, 1, 2, 3, 4, 5] },
        limits: { seat: 1 },
        script: `if [ "$ALLOT_ITEM" -ge 2 ]; then ${HOLD}; fi; echo "$ALLOT_ITEM" > "$ALLOT_RESULT"`,
      },
      { id: "sum", needs: ["part"], script: 'cmp input "$T/input" && cat "$ALLOT_NEEDS"' },
    ],
  },
  adding: {
    tasks: [
      { id: "adder", env: { ADDED: JSON.stringify(ADDED) }, script: 'printf %s "$ADDED" > "$ALLOT_TASKS"' },
      { id: "gather", needs: ["adder"], script: 'cat "$ALLOT_NEEDS"' },
    ],
  },
  reusing: { tasks: [BUILD, { id: "hold", script: HOLD }, USE_BUILD] },
  running: { tasks: [SHARED] },
  sharing: { tasks: [SHARED] },
  gang: { requestor: "diff", tasks: [{ id: "rank", gang: true, array: { count: 2 }, script: HOLD }] },
  backingOff: { tasks: [{ id: "later", script: "false", retries: 1, retryDelay: "1h" }] },
  serving: { tasks: [{ id: "serve", service: true, script: until("never"), undo: { script: "echo undone" } }] },
  rollingBack: { tasks: [{ id: "deploy", script: until("never"), undo: { script: HOLD } }] },
  newTag: { basis: "review", tag: "v2", priority: 7, tasks: [{ id: "gpu", labels: { os: "new" }, script: "true" }] },
};

/** Returns the ids of the jobs by their names, once nothing more will happen by itself. */
export async function makeBusy(cluster) {
  const ids = {};
  const counts = async (name) => (await cluster.status(ids[name])).job.counts;
  cluster.write("input", INPUT);
  await cluster.ok("admin", "apply", cluster.write("settings.json", SETTINGS));
  await cluster.startWorker({ name: "spare" });
  await cluster.ok("admin", "offline", "spare");
  await cluster.startWorker({ name: "busy", slots: 12 });

  for (const [name, job] of Object.entries(ENDED_JOBS)) ids[name] = await cluster.submit({ name, ...job });
  await Promise.all([ids.built, ids.failed].map((id) => cluster.finished(id)));
  for (const [name, job] of Object.entries(LIVE_JOBS)) ids[name] = await cluster.submit({ name, ...job });
  ids.after = await cluster.submit({ name: "after", needs: [ids.array], tasks: [{ id: "next", script: "true" }] });
  await expect.poll(() => counts("rollingBack")).toMatchObject({ running: 1 });
  await cluster.ok("kill", ids.rollingBack, "--reason", "changed my mind");
  await addSchedules(cluster);

  await expect.poll(() => cluster.lines("held")).toHaveLength(HELD_TASKS);
  await expect.poll(() => counts("array")).toMatchObject({ succeeded: 3, running: 2, waiting: 2, blocked: 1 });
  await expect.poll(() => counts("adding")).toMatchObject({ succeeded: 2, running: 1 });
  await expect.poll(() => counts("serving")).toMatchObject({ running: 1 });
  await expect.poll(async () => outcomesOf(await cluster.status(ids.backingOff))).toEqual({ later: ["FAILED"] });
  for (const [jobId, taskId] of cluster.lines("held").map((line) => line.split(" "))) {
    // Its first output is then in the store.
    for await (const _ of cluster.client.job(jobId).logs({ taskId })) break;
  }
  return ids;
}

async function addSchedules(cluster) {
  cluster.write("note", "scheduled");
  const job = { requestor: "diff", inputs: ["note"], tasks: [{ id: "read", argv: ["cat", "note"] }] };
  const add = (schedule) => cluster.ok("schedule", "add", cluster.write("schedule.json", { ...schedule, job }));
  await add({ name: "leap", cron: "0 0 29 2 *", timeZone: "Europe/Paris", catchUp: "once" });
  await add({ name: "often", cron: "* * * * * *" });
  await expect.poll(() => lastScheduled(cluster)).toBeTruthy();
  await cluster.ok("schedule", "pause", "often");
  await cluster.finished(await lastScheduled(cluster));
}

async function lastScheduled(cluster) {
  return (await cluster.json("schedule", "list", "often")).schedules[0].lastJobId;
}

/** Lets the held tasks go, and expects each job to end as it would have without an upgrade. */
export async function expectLiveJobsToEnd(cluster, ids) {
  const outcomes = async (name) => outcomesOf(await cluster.finished(ids[name]));
  const endOf = async (name) => (await cluster.finished(ids[name])).job.state;
  const once = (...taskIds) => Object.fromEntries(taskIds.map((id) => [id, ["SUCCEEDED"]]));
  cluster.write("go");

  const parts = [0, 1, 2, 3, 4, 5].map((index) => `part[${index}]`);
  expect(await outcomes("array")).toEqual({ flaky: ["FAILED", "SUCCEEDED"], ...once(...parts, "sum") });
  expect(await cluster.ok("logs", ids.array, "part[2]")).toBe("before\nafter\n");
  expect(JSON.parse(await cluster.ok("logs", ids.array, "sum"))).toEqual({ part: [0, 1, 2, 3, 4, 5] });
  expect(await outcomes("after")).toEqual(once("next"));
  expect(await outcomes("adding")).toEqual(once("adder", "quick", "slow", "gather"));
  expect(JSON.parse(await cluster.ok("logs", ids.adding, "gather"))).toEqual({ quick: 1, slow: 2 });
  expect(await outcomes("reusing")).toEqual(once("build", "hold", "use"));
  expect(await cluster.ok("logs", ids.reusing, "use")).toBe(`made{"build":${RESULT}}`);
  expect([await outcomes("running"), await outcomes("sharing")]).toEqual([once("shared"), once("shared")]);
  expect(await cluster.ok("results", ids.sharing, "shared")).toMatch(/\b5\n$/);
  expect(await outcomes("gang")).toEqual(once("rank[0]", "rank[1]"));
  expect(await endOf("rollingBack")).toBe("JOB_STATE_ROLLED_BACK");
  // Only the array's last two had yet to start. None has run again.
  expect(cluster.lines("held")).toHaveLength(HELD_TASKS + 2);

  await Promise.all([ids.serving, ids.backingOff].map((id) => cluster.ok("kill", id)));
  expect(await outcomes("serving")).toEqual({ serve: ["USER_REQUESTED"], ...once("serve[undo]") });
  expect(await endOf("backingOff")).toBe("JOB_STATE_KILLED");
  await cluster.startWorker({ name: "new", offer: ["--label", "os=new"] });
  expect(await outcomes("newTag")).toEqual(once("gpu"));
}

/** Expects new work to find the keys, tags, results, files and schedules that were stored before the upgrade. */
export async function expectPastToCount(cluster, ids) {
  expect(await cluster.submit({ name: "built", ...ENDED_JOBS.built })).toBe(ids.built);
  await expect(cluster.submit({ name: "oldTag", ...ENDED_JOBS.oldTag })).rejects.toThrow(/superseded/);

  const reused = await cluster.submit({ name: "reused", ...LIVE_JOBS.reusing });
  await cluster.finished(reused);
  expect(await cluster.ok("logs", reused, "use")).toBe(`made{"build":${RESULT}}`);
  expect(cluster.lines("builds")).toHaveLength(1);

  await cluster.ok("download", ids.built, "--to", "fetched");
  expect(readFileSync(cluster.path("fetched/build/out"), "utf8")).toBe("made");
  await cluster.ok("rerun", ids.array, "--wait");

  const earlier = await lastScheduled(cluster);
  await cluster.ok("schedule", "resume", "often");
  await expect.poll(() => lastScheduled(cluster)).not.toBe(earlier);
  expect(await cluster.ok("logs", await lastScheduled(cluster), "--follow")).toBe("scheduled");
}
