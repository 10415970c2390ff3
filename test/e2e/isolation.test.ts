// One job's trouble is that job's alone, and a clock that is set is nobody's.
import { afterEach, expect, test } from "vitest";
import { listed, resultsOf, sharedCluster } from "../support/fixtures.js";
import { until } from "../support/real-cluster.js";

const cluster = sharedCluster({ slots: 4, isProbed: true, config: { workerTimeout: "20s" } });
const epoch = async () => (await cluster.sql("select epoch from lease"))[0].epoch;
const ended = async (job) => (await cluster.finished(await cluster.submit(job))).job;
const TRUE = [{ id: "t", argv: ["true"] }];

afterEach(async () => {
  expect((await ended({ requestor: "diff", tasks: TRUE })).state).toBe("JOB_STATE_SUCCEEDED");
  expect(await epoch()).toBe("1");
});

test.each(["🎉 done", "done 🎉", "123456789🎉🎉🎉🎉🎉🎉🎉🎉🎉🎉", "\\0"])(
  "a result of %j fails its task alone",
  async (text) => {
    const job = await ended({ tasks: [{ id: "t", script: `printf '${text}' > "$ALLOT_RESULT"` }] });
    expect(job).toMatchObject({ state: "JOB_STATE_FAILED", cause: expect.stringMatching(/not JSON|NUL/) });
  },
);

test("a result and its files are stored once, however many tasks take them", async () => {
  const script = `echo made > out; printf '"%01000000d"' 0 > "$ALLOT_RESULT"`;
  const keyed = { cacheKey: "large", script, outputs: ["out"] };
  const first = await ended({ tasks: listed(1, keyed) });
  const use = { id: "use", needs: ["t599"], script: 'cat needs/t599/out; wc -c < "$ALLOT_NEEDS"' };
  const { id, counts } = await ended({ tasks: [...listed(600, keyed), use] });
  expect([counts.succeeded, await cluster.ok("logs", id, "use")]).toEqual([601, "made\n1000011\n"]);
  expect(await cluster.sql("select job_id from attempts where length(result) > 1e6")).toEqual([{ job_id: first.id }]);
  expect((await resultsOf(cluster, { tasks: listed(1, keyed) })).t0.value).toHaveLength(1e6);
});

test("a job that the store refuses fails with the cause, and is logged and counted", async () => {
  await cluster.sql("alter table attempts add constraint no_poison check (task_id <> 'poison')");
  const waiting = { script: until("go") };
  const id = await cluster.submit({
    tasks: [
      { id: "poison", ...waiting },
      { id: "long", script: "sleep 600" },
    ],
  });
  const others = [
    await cluster.submit({ tasks: listed(2, waiting) }),
    await cluster.submit({ needs: [id], tasks: TRUE }),
  ];
  cluster.write("go");

  const { job, tasks } = await cluster.finished(id);
  expect(job).toMatchObject({
    state: "JOB_STATE_FAILED",
    cause: expect.stringMatching(/cannot store it: .*no_poison/),
  });
  expect(tasks[1].state).toBe("TASK_STATE_KILLED");
  const states = await Promise.all(others.map(async (other) => (await cluster.finished(other)).job.state));
  expect(states).toEqual(["JOB_STATE_SUCCEEDED", "JOB_STATE_FAILED"]);
  expect(await cluster.scheduler.line(/has failed: the database/)).toContain(id);
  expect((await cluster.metrics()).allot_jobs_unstorable_total).toBe(1);
  expect(await cluster.sql(`select from saga_log where job_id = '${id}'`)).toEqual([]);
});

test("a new job that the store refuses is refused, and those sent with it are not", async () => {
  await cluster.sql("alter table jobs add constraint no_poison check (name <> 'poison')");
  const sent = await Promise.allSettled(["a", "poison", "b"].map((name) => cluster.submit({ name, tasks: TRUE })));
  expect(sent.map(({ status }) => status)).toEqual(["fulfilled", "rejected", "fulfilled"]);
  expect(sent[1].reason.message).toMatch(/cannot store it: .*no_poison/);
});

test("setting the clock loses no worker, times nothing out and deletes no history", async () => {
  const old = await ended({ tasks: TRUE });
  const id = await cluster.submit({
    tasks: [
      { id: "a", script: until("set") },
      { id: "b", labels: { os: "late" }, argv: ["true"], queueTimeout: "10m" },
    ],
  });
  for (const [clockOffsetMs, said] of [
    [1e11, /set forward/],
    [-1e11, /set back/],
  ]) {
    await cluster.probe({ clockOffsetMs });
    await cluster.scheduler.line(said);
    expect((await ended({ tasks: TRUE })).id > id).toBe(true);
  }
  await cluster.startWorker({ offer: ["--label", "os=late"] });
  cluster.write("set");
  const { job, tasks } = await cluster.finished(id);
  expect([job.state, tasks.map(({ attempts }) => attempts.length)]).toEqual(["JOB_STATE_SUCCEEDED", [1, 1]]);
  expect((await cluster.status(old.id)).job.id).toBe(old.id);
});
