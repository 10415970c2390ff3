import { forShell } from "../../../lib/base/text.js";
import { minutes } from "../../../lib/base/time.js";
import type { ListedHost, PoolConfig } from "../../../lib/model/config/host-pools.js";
import type { Provider } from "./provider.js";
import { linesOf, runTool, workerArgv } from "./run-tool.js";

const ENDED = /^(BOOT_FAIL|CANCELLED|COMPLETED|DEADLINE|FAILED|NODE_FAIL|OUT_OF_MEMORY|PREEMPTED|TIMEOUT)\b/;
/** A login shell may have set these, and they would hide jobs. */
const FILTERS = /^(SQUEUE|SCANCEL)_/;

export function slurmProvider(pool: PoolConfig, cwd: string): Provider {
  /** Slurm goes on listing a job for some minutes after its end. */
  let stopped = new Set<string>();
  /** By name, where the job was last listed. */
  let clusterOf = new Map<string, string>();
  const [options, clusters] = [optionsOf(pool), clustersOf(pool)];
  const input = `#!/bin/sh\nexec ${workerArgv(pool.provider).map(forShell).join(" ")}\n`;
  const slurmsOwn = Object.fromEntries(Object.entries(pool.env).filter(([name]) => name.startsWith("SLURM_")));
  const run = (argv: string[], on: string | undefined): Promise<string> =>
    runTool([...argv, ...(on ? [`--clusters=${on}`] : [])], { cwd, variables: slurmsOwn, without: FILTERS });
  return {
    async start(name, variables) {
      await runTool(["sbatch", ...options, `--job-name=${name}`], { cwd, variables, input });
    },
    async stop(name) {
      // It takes one cluster at a time.
      await run(["scancel", "--me", `--name=${name}`], clusterOf.get(name) ?? clusters?.split(",")[0]);
      stopped.add(name);
    },
    async list() {
      const jobs = jobsIn(
        await run(["squeue", "--me", "--all", "--states=all", "--noheader", "--format=%T|%r|%j"], clusters),
      );
      clusterOf = new Map(jobs.flatMap(({ name, cluster }) => (cluster ? [[name, cluster]] : [])));
      stopped = new Set(jobs.map(({ name }) => name).filter((name) => stopped.has(name)));
      return jobs.filter(({ name, hasEnded }) => !(hasEnded && stopped.has(name)));
    },
  };
}

function optionsOf({ provider, slotsPerHost, memoryPerHost, resources }: PoolConfig): string[] {
  const asksForGpus = provider.sbatchArgs.some((argument) => /^(--gres(=|$)|--gpus|--tres-per-task|-G)/.test(argument));
  return [
    `--time=${(provider.timeLimitMs ?? 0) / minutes(1)}`,
    `--cpus-per-task=${slotsPerHost}`,
    ...(memoryPerHost > 0 ? [`--mem=${Math.ceil(memoryPerHost / 2 ** 20)}M`] : []),
    ...(resources.gpu && !asksForGpus ? [`--gres=gpu:${resources.gpu}`] : []),
    "--output=/dev/null",
    ...provider.sbatchArgs,
    // A second life under the same name would have no token.
    "--no-requeue",
    "--export=ALL",
  ];
}

/** Those that sbatch may send a job to, with commas, if it is told of any. */
function clustersOf({ provider, env }: PoolConfig): string | undefined {
  const given = [...provider.sbatchArgs.join(" ").matchAll(/(?:^| )(?:-M ?|--clusters?[= ])(\S+)/g)].at(-1)?.[1];
  const { SBATCH_CLUSTERS, SLURM_CLUSTERS } = { ...process.env, ...env };
  return given ?? (SBATCH_CLUSTERS || SLURM_CLUSTERS || undefined);
}

function jobsIn(listing: string): (ListedHost & { cluster?: string })[] {
  let cluster: string | undefined;
  return linesOf(listing).flatMap((line) => {
    const heading = /^CLUSTER: (\S+)$/.exec(line)?.[1];
    cluster = heading ?? cluster;
    const [state = "", reason = "None", name = ""] = line.split("|");
    const detail = `its job is ${state}${reason === "None" ? "" : ` (${reason})`}`;
    return heading ? [] : { name, hasEnded: ENDED.test(state), detail, cluster };
  });
}
