// What one user's large work costs everybody else: npm run bench:holds -- [CASE...]
import { fork } from "node:child_process";
import { once } from "node:events";
import { RealCluster } from "../support/real-cluster.js";
import { CASES, countsOf, crowd, SIZES, until } from "./holds/cases.js";
import { elapsed, medians, quantile } from "./timing.js";

const settings = { maxJobsPerRequestor: 100_000, throttle: 2_000_000 };

async function withCluster(use) {
  const cluster = new RealCluster();
  try {
    return await use(await cluster.start({ config: { settings, submitRate: 1e6 }, isProbed: true }));
  } finally {
    await cluster.stop();
  }
}

async function measure(cluster, name, size) {
  const work = await CASES[name](cluster, size);
  const bystander = fork(new URL("holds/bystander.js", import.meta.url), { env: cluster.env });
  try {
    await once(bystander, "message");
    await cluster.probe();
    const ms = await elapsed(work);
    bystander.send("stop");
    const [waitsMs] = await once(bystander, "message");
    return { ms, holdMs: await cluster.probe(), bystanderP99Ms: quantile(waitsMs, 0.99) };
  } finally {
    bystander.kill();
  }
}

/** From starting the process until it leads, with one task left in the job. */
async function recovery(cluster, size) {
  await crowd(cluster, 1, { slots: 1_000 });
  const jobId = await cluster.submit({
    tasks: [
      { id: "t", handler: "noop", array: { count: size } },
      { id: "last", argv: ["true"] },
    ],
  });
  await until(async () => (await countsOf(cluster, jobId)).succeeded === size);
  const [{ bytes }] = await cluster.sql("select sum(length(records)) as bytes from saga_log");
  await cluster.scheduler.stop("SIGTERM");
  const ms = await elapsed(() => cluster.startScheduler());
  if ((await countsOf(cluster, jobId)).succeeded !== size) throw new Error("the job did not recover whole");
  return { ms, holdMs: await cluster.probe(), logBytes: Number(bytes) };
}

const names = process.argv.length > 2 ? process.argv.slice(2) : [...Object.keys(CASES), "recovery"];
for (const name of names) {
  const size = name === "recovery" ? 1_000_000 : SIZES[name];
  const at = (size) =>
    medians(() => withCluster((it) => (name === "recovery" ? recovery(it, size) : measure(it, name, size))));
  const [tenth, whole] = [await at(size / 10), await at(size)];
  console.log(name, JSON.stringify({ size, ...whole, timesATenth: Number((whole.ms / tenth.ms).toFixed(2)) }));
}
