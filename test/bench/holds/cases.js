// Each case prepares a cluster for work of some size, and returns the work.
import { setTimeout as sleep } from "node:timers/promises";
import pMap from "p-map";
import { JobService } from "../../../dist/lib/wire/gen/allot/v1/job_service_pb.js";
import { ROOT } from "../../support/processes.js";
import { range } from "../timing.js";

const { explainJob, getJob, killJob } = JobService.method;
const NOOP = { id: "t", handler: "noop" };
const HOURS_2 = 7_200_000;

export async function crowd(cluster, count, options = {}) {
  const workers = cluster.launch([
    process.execPath,
    `${ROOT}test/bench/holds/crowd.js`,
    `${count}`,
    JSON.stringify(options),
  ]);
  await workers.line(/all connected/);
  return workers;
}

const listed = (count, fieldsOf) => range(count).map((index) => ({ ...NOOP, id: `t${index}`, ...fieldsOf?.(index) }));
const row = (cluster, jobId, taskId) => cluster.connection.call(getJob, { jobId, taskId, pageSize: 1 });
const many = (count, make) => pMap(range(count), make, { concurrency: 100 });

export async function until(isDone) {
  while (!(await isDone())) await sleep(100);
}

export async function countsOf(cluster, jobId) {
  return (await row(cluster, jobId)).job.counts;
}

async function run(cluster, tasks) {
  const jobId = await cluster.submit({ tasks });
  await until(async () => (await row(cluster, jobId)).job.endedAt);
  const { total, succeeded } = await countsOf(cluster, jobId);
  if (succeeded !== total) throw new Error(`only ${succeeded} of ${total} tasks succeeded`);
}

const metric = async (cluster, name) => (await cluster.metrics())[name];

export const CASES = {
  async explain(cluster, size) {
    const workers = await crowd(cluster, 1, { slots: 500 });
    await run(cluster, listed(size));
    await workers.stop("SIGKILL");
    await crowd(cluster, 1);
    await cluster.submit({ tasks: [{ id: "busy", handler: "endless" }] });
    const jobId = await cluster.submit({ tasks: listed(size) });
    return async () => {
      for (const _ of range(20)) await cluster.connection.call(explainJob, { jobId });
    };
  },

  async labels(cluster, size) {
    await crowd(cluster, size, { slots: 4, labels: { host: "h#" } });
    return () => run(cluster, [{ ...NOOP, array: { count: 4 * size } }]);
  },

  async broadcast(cluster, size) {
    await crowd(cluster, size);
    return () => run(cluster, [{ ...NOOP, broadcast: true }]);
  },

  async sizes(cluster, size) {
    await crowd(cluster, 20, { slots: 16, memory: 32 * 2 ** 30 });
    return () =>
      run(
        cluster,
        listed(size, (index) => ({ memory: `${1_000 + index}MiB` })),
      );
  },

  async sharers(cluster, size) {
    await crowd(cluster, 1);
    await cluster.client.admin.offline("w0");
    await many(size, () => cluster.submit({ tasks: [{ ...NOOP, cacheKey: "k" }] }));
    return async () => {
      await cluster.client.admin.reinstate("w0");
      await until(async () => (await metric(cluster, "allot_live_jobs")) < 10);
    };
  },

  async schedules(cluster, size) {
    const job = { requestor: "land", tasks: [NOOP] };
    const zones = Intl.supportedValuesOf("timeZone");
    await many(size, (index) => {
      const timeZone = zones[index % 10];
      return cluster.client.schedules.add({ name: `s${index}`, cron: "* * * * *", timeZone, overlap: "allow", job });
    });
    return async () => {
      await cluster.probe({ clockOffsetMs: HOURS_2 });
      const sql = `select count(distinct name) from jobs where requestor = 'land' and submitted_at > now() + interval '1 hour'`;
      await until(async () => Number((await cluster.sql(sql))[0].count) === size);
    };
  },

  async pools(cluster, size) {
    await (await crowd(cluster, size, { pool: "p#" })).stop("SIGKILL");
    await until(async () => (await metric(cluster, 'allot_workers{state="active"}')) === 0);
    await crowd(cluster, 1);
    return async () => {
      for (const _ of range(40)) await run(cluster, [NOOP]);
      await cluster.metrics();
    };
  },

  async status(cluster, size) {
    const jobId = await cluster.submit({ tasks: listed(size) });
    await cluster.connection.call(killJob, { jobId });
    return () => row(cluster, jobId, `t${size - 1}`);
  },

  async result(cluster, size) {
    const keyed = { handler: "large", cacheKey: "k" };
    await crowd(cluster, 1);
    await run(
      cluster,
      listed(1, () => keyed),
    );
    return () =>
      run(
        cluster,
        listed(size, () => keyed),
      );
  },

  async added(cluster, size) {
    await crowd(cluster, 1);
    return async () => {
      const jobId = await cluster.submit({ tasks: [{ id: "adder", handler: "add", input: size }] });
      await until(async () => (await countsOf(cluster, jobId)).total > size);
    };
  },

  async submit(cluster, size) {
    const tasks = listed(size);
    return async () => cluster.connection.call(killJob, { jobId: await cluster.submit({ tasks }) });
  },
};

export const SIZES = {
  ...{ explain: 50_000, labels: 2_000, broadcast: 5_000, sizes: 5_000, sharers: 20_000, schedules: 1_000 },
  ...{ pools: 5_000, status: 500_000, result: 600, added: 60_000, submit: 50_000 },
};
