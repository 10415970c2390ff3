// Logs and files, on the embedded database with its folder, and on SeaweedFS if `weed` is on PATH.
import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { appendFileSync, readFileSync, rmSync } from "node:fs";
import { succeed } from "../../support/processes.js";
import { RealCluster } from "../../support/real-cluster.js";
import { Seaweed } from "../../support/seaweed.js";
import { elapsed, medians, quantile } from "../timing.js";

const [MB, GIB] = [1e6, 2 ** 30];

async function withCluster(use, { storage, env } = {}) {
  const cluster = new RealCluster();
  cluster.schedulerEnv = env;
  try {
    await use(await cluster.start({ slots: 9, config: { storage, settings: { maxLogSize: "1GiB" } } }));
  } finally {
    await cluster.stop();
  }
}

async function run(cluster, tasks) {
  const job = cluster.client.job(await cluster.submit({ tasks }));
  assert.equal((await job.wait()).state, "succeeded");
  return job;
}

/** The median time from submit to end of another team's one-line job, until the work is done. */
async function smallJobsBeside(cluster, work) {
  const job = { requestor: "diff", tasks: [{ id: "a", argv: ["echo", "hi"] }] };
  const times = [];
  let isDone = false;
  const done = work.finally(() => {
    isDone = true;
  });
  while (!isDone) times.push(await elapsed(async () => (await cluster.client.submit(job)).wait()));
  await done;
  return quantile(times, 0.5);
}

export function logs({ report }) {
  return withCluster(async (cluster) => {
    const flood = (bytes) =>
      run(cluster, [{ id: "a", array: { count: 8 }, script: `yes a line of a build log | head -c ${bytes}` }]);
    const { speed, beside } = await medians(async () => ({
      speed: (8 * 60 * 1_000) / (await elapsed(() => flood(60 * MB))),
      beside: await smallJobsBeside(cluster, flood(60 * MB)),
    }));
    report("Logs of eight tasks that print flat out, stored in the folder", speed, "MB/s", { over: 100 });
    report("A small job on the same worker meanwhile, median", beside, "ms", { under: 250 });
  });
}

const statusOf = ({ scheduler }, field) =>
  Number(new RegExp(`${field}:\\s*(\\d+)`).exec(readFileSync(`/proc/${scheduler.child.pid}/status`))[1]);

function cpuMsOf({ scheduler }) {
  const fields = readFileSync(`/proc/${scheduler.child.pid}/stat`, "utf8").split(") ")[1].split(" ");
  return 10 * (Number(fields[11]) + Number(fields[12]));
}

/** A task hands a file of random bytes in. Its content is new each time, so that it is really sent. */
async function filesOf(cluster, bytes) {
  await succeed(["sh", "-c", `head -c ${bytes} /dev/urandom > big`], { cwd: cluster.dir });
  let job;
  return {
    async upload() {
      appendFileSync(cluster.path("big"), "+");
      job = await run(cluster, [{ id: "a", script: 'ln "$T/big" out', outputs: ["out"] }]);
    },
    download: () => job.download(cluster.path("got")).finally(() => rmSync(cluster.path("got"), { recursive: true })),
  };
}

export function files({ report }) {
  return withCluster(async (cluster) => {
    const small = await filesOf(cluster, GIB / 8);
    await small.upload().then(small.download);
    const peakBefore = statusOf(cluster, "VmHWM");
    const { upload, download } = await filesOf(cluster, GIB);
    const speedOf = async (action) => (1_000 * GIB) / MB / (await elapsed(action));
    const local = () =>
      succeed(["sh", "-c", "cp --reflink=never big copy && sha256sum copy && rm copy"], { cwd: cluster.dir });
    const found = await medians(async () => ({
      local: await speedOf(local),
      up: await speedOf(upload),
      down: await speedOf(download),
      beside: await smallJobsBeside(cluster, upload()),
    }));
    const against = { peers: { "cp and sha256sum": found.local }, atLeast: 0.5 };
    report("A file of 1 GiB, from a task into the folder", found.up, "MB/s", against);
    report("The same, downloaded", found.down, "MB/s", against);
    report("A small job on the same worker during the upload, median", found.beside, "ms", { under: 250 });
    report("The scheduler's peak memory", statusOf(cluster, "VmHWM") / 1_024, "MiB", {
      peers: { "after 128 MiB": peakBefore / 1_024 },
    });

    const make = "mkdir o; for i in $(seq 1000); do echo $ALLOT_JOB_ID $i > o/$i; done";
    const timeOf = (script, output) => elapsed(() => run(cluster, [{ id: "a", script, outputs: [output] }]));
    const { packed, loose } = await medians(async () => ({
      packed: await timeOf(`${make}; tar cf o.tar o`, "o.tar"),
      loose: await timeOf(make, "o"),
    }));
    report("A task that leaves 1,000 small files", loose, "ms", { peers: { "their tar": packed }, atMost: 2 });
  });
}

export async function s3({ report }) {
  if (spawnSync("weed", ["version"]).error) return;
  const store = await new Seaweed().start();
  const use = async (cluster) => {
    const cpuFor = async (bytes) => {
      const { upload, download } = await filesOf(cluster, bytes);
      const round = async () => {
        const [before, ms] = [cpuMsOf(cluster), await elapsed(() => upload().then(download))];
        const busy = cpuMsOf(cluster);
        // The ticks go on whether or not anything is sent.
        await succeed(["sleep", String(ms / 1_000)]);
        return { cpu: busy - before - (cpuMsOf(cluster) - busy) };
      };
      return (await medians(round)).cpu;
    };
    const [small, large] = [await cpuFor(2 ** 20), await cpuFor(GIB)];
    report("The scheduler's CPU time, beyond idling, for 1 GiB to S3 and back", large, "ms", {
      peers: { "1 MiB": small },
    });
  };
  await withCluster(use, { storage: store.storage(store), env: store.env }).finally(() => store.stop());
}
