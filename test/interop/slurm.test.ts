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
