import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { setTimeout as sleep } from "node:timers/promises";
import { ALLOT, succeed } from "../../support/processes.js";
import { RealCluster } from "../../support/real-cluster.js";
import { HAS_SLURM, startSlurm } from "../../support/slurm.js";
import { elapsed, medians, quantile, range, timed } from "../timing.js";

const [COUNT, SLOTS] = [2_000, 8];
/** Slurm would take minutes over all of them. */
const SLURM_COUNT = 200;

export async function processes({ report }) {
  const cluster = await new RealCluster().start({ slots: SLOTS });
  try {
    const onAllot = async () => {
      const tasks = [{ id: "t", argv: ["true"], array: { count: COUNT } }];
      const { counts } = await (await cluster.client.submit({ requestor: "land", tasks })).wait();
      assert.equal(counts.succeeded, COUNT);
    };
    const onXargs = () => succeed(["xargs", `-P${SLOTS}`, "-n1", "true"], { input: range(COUNT).join("\n") });
    const { allot, xargs } = await medians(async () => ({
      allot: (1_000 * COUNT) / (await elapsed(onAllot)),
      xargs: (1_000 * COUNT) / (await elapsed(onXargs)),
    }));
    const what = "2,000 processes on 8 slots";
    report(what, allot, "/s", { peers: { xargs }, atLeast: 0.6 });
    if (HAS_SLURM) report(what, allot, "/s", { peers: { Slurm: await slurmRate(cluster) }, atLeast: 10 });
  } finally {
    await cluster.stop();
  }
}

/** One task at a time, by the worker's clock. */
export async function sandbox({ report }) {
  const cluster = await new RealCluster().start({ slots: 1 });
  try {
    await cluster.startWorker({ offer: ["--sandbox", "--pool", "walled"] });
    const msIn = async (pool) => {
      const tasks = range(200).map((index) => ({ id: `t${index}`, argv: ["true"], pools: [pool] }));
      const job = await cluster.client.submit({ requestor: "land", tasks });
      assert.equal((await job.wait()).state, "succeeded");
      const times = [];
      for await (const { attempts } of job.tasks()) times.push(attempts[0].runMs);
      return quantile(times, 0.5);
    };
    const { bare, walled } = await medians(async () => ({ bare: await msIn("default"), walled: await msIn("walled") }));
    report("What a sandbox adds to a run of `true`, median", walled - bare, "ms", {
      peers: { "without one": bare },
      under: 10,
    });
  } finally {
    await cluster.stop();
  }
}

async function slurmRate(cluster) {
  await startSlurm(cluster, SLOTS);
  const slurm = (...argv) => succeed(argv, { env: cluster.env, cwd: cluster.dir });
  const ms = await elapsed(async () => {
    await slurm("sbatch", `--array=1-${SLURM_COUNT}`, "--output=/dev/null", "--wrap=true");
    while (await slurm("squeue", "--noheader")) await sleep(250);
  });
  assert.equal(await slurm("squeue", "--noheader", "--states=all", "--format=%T"), "COMPLETED\n".repeat(SLURM_COUNT));
  return (1_000 * SLURM_COUNT) / ms;
}

export function help({ report }) {
  const msOf = (...args) => {
    const times = range(21).map(() => timed(() => execFileSync(process.execPath, args)));
    return quantile(times, 0.5);
  };
  report("allot --help", msOf(ALLOT[1], "--help"), "ms", { peers: { "node -e 0": msOf("-e", "0") }, atMost: 3 });
}
