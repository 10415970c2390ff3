import { chmodSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { listed, outcomesOf, ownCluster } from "../support/fixtures.js";
import { until } from "../support/real-cluster.js";
import { HAS_SLURM, startSlurm } from "../support/slurm.js";

test.skipIf(!HAS_SLURM)(
  "batch jobs go from none to several and back, through kill -9, and take only what fits",
  async () => {
    const cluster = ownCluster();
    await startSlurm(cluster, 8);
    const slurm = async (...argv) => (await cluster.launch(argv).ended).stdout;
    const provider = { kind: "slurm", timeLimit: "5m" };
    const common = { allocator: "deficit", idleTimeout: "2s", env: { ALLOT_CONTAINER_ENGINE: "none" } };
    const pools = [
      { name: "default", provider, slotsPerHost: 2, ...common },
      { name: "astray", provider: { ...provider, sbatchArgs: ["--partition=none"] }, minHosts: 1 },
      { name: "broken", provider: { ...provider, worker: ["sh", "-c", "exit 9 # it's broken"] }, minHosts: 1 },
    ];
    await cluster.start({ config: { pools } });
    const long = await cluster.submit({ tasks: [{ id: "long", argv: ["true"], timeout: "1h" }] });
    const id = await cluster.submit({
      tasks: listed(5, { script: `echo $SLURM_JOB_ID >> "$T/jobs"; ${until("go")}` }),
    });
    await expect.poll(() => cluster.lines("jobs").length).toBe(5);
    expect(new Set(cluster.lines("jobs")).size).toBe(3);
    expect(await slurm("scontrol", "show", "jobs")).not.toContain("allot_");
    await expect
      .poll(() => cluster.ok("pools"))
      .toMatch(/[Ii]nvalid partition.*its job is FAILED \(NonZeroExitCode\)/s);

    await cluster.restart();
    cluster.write("go");
    expect(Object.values(outcomesOf(await cluster.finished(id)))).toEqual(Array(5).fill(["SUCCEEDED"]));
    await expect.poll(async () => (await cluster.json("pools", "default")).pools[0].hosts).toEqual([]);
    const jobs = (await slurm("squeue", "--states=all", "--noheader", "--format=%j %T")).match(/^default.*/gm);
    expect(jobs.map((line) => line.split(" ")[1])).toEqual(Array(3).fill(expect.stringMatching(/COMPLETED|CANCELLED/)));
    expect(await cluster.ok("explain", long)).toContain("have a time limit of 4m45s");
  },
);

/** Puts wrappers before Slurm's commands, which note each call. Root would see hidden partitions anyway. */
function wrapCommands(cluster, then) {
  for (const name of ["sbatch", "squeue", "scancel"])
    chmodSync(
      cluster.write(`bin/${name}`, `#!/bin/sh\necho ${name} "$@" >> ${cluster.path("calls")}\n${then(name)}\n`),
      0o755,
    );
  cluster.schedulerEnv = { PATH: `${cluster.path("bin")}:${process.env.PATH}`, SQUEUE_PARTITION: "main" };
}

test.skipIf(!HAS_SLURM)(
  "a pending job in a hidden partition has its GPUs, is seldom listed, and is cancelled",
  async () => {
    const cluster = ownCluster();
    await startSlurm(cluster, 2);
    wrapCommands(cluster, (name) => `exec setpriv --reuid=65534 --regid=65534 --clear-groups /usr/bin/${name} "$@"`);
    const provider = { kind: "slurm", timeLimit: "5m", sbatchArgs: ["--partition=secret", "--hold"] };
    await cluster.start({ config: { pools: [{ name: "default", provider, minHosts: 1, resources: { gpu: 2 } }] } });
    const jobs = async () => (await cluster.launch(["squeue", "--noheader", "--format=%T %P %b"]).ended).stdout;
    await expect.poll(() => cluster.ok("pools", "default")).toContain("its job is PENDING");
    expect(await jobs()).toMatch(/^PENDING secret gres.gpu:2\n$/);
    await sleep(15_000);
    expect(cluster.lines("calls").length).toBeLessThan(11);
    await cluster.ok("admin", "bounds", "default", "--min", "0", "--max", "0");
    await expect.poll(jobs).toBe("");
  },
);

test("a job on another cluster is listed and cancelled there", async () => {
  const cluster = ownCluster();
  const scripts = {
    sbatch: `for last; do :; done; echo "PENDING|None|\${last#--job-name=}" > $T/job`,
    squeue: `case "$*" in *--clusters=east,west*) echo CLUSTER: east; echo; echo CLUSTER: west; cat $T/job;; esac; true`,
    scancel: `case "$*" in *--clusters=west) : > $T/job;; esac`,
  };
  wrapCommands(cluster, (name) => scripts[name]);
  const provider = { kind: "slurm", timeLimit: "5m", sbatchArgs: ["-M", "east,west"] };
  await cluster.start({ config: { pools: [{ name: "default", provider, minHosts: 1 }] } });
  await expect.poll(() => cluster.ok("pools", "default")).toContain("its job is PENDING");
  await cluster.ok("admin", "bounds", "default", "--min", "0", "--max", "0");
  await expect.poll(async () => (await cluster.json("pools", "default")).pools[0].hosts).toEqual([]);
  expect([cluster.lines("job"), cluster.lines("calls").filter((it) => it.startsWith("sbatch")).length]).toEqual([
    [],
    1,
  ]);
});
