import { forShell } from "../../../lib/base/text.js";
import { minutes } from "../../../lib/base/time.js";
import type { ListedHost, PoolConfig } from "../../../lib/model/config/host-pools.js";
import type { Provider } from "./provider.js";
import { linesOf, runTool, workerArgv } from "./run-tool.js";

const ENDED = /^(BOOT_FAIL|CANCELLED|COMPLETED|DEADLINE|FAILED|NODE_FAIL|OUT_OF_MEMORY|PREEMPTED|TIMEOUT)\b/;

export function slurmProvider({ provider, slotsPerHost, memoryPerHost }: PoolConfig, cwd: string): Provider {
  /** Slurm goes on listing a job for some minutes after its end. */
  let stopped = new Set<string>();
  const options = [
    `--time=${(provider.timeLimitMs ?? 0) / minutes(1)}`,
    `--cpus-per-task=${slotsPerHost}`,
    ...(memoryPerHost > 0 ? [`--mem=${Math.ceil(memoryPerHost / 2 ** 20)}M`] : []),
    "--output=/dev/null",
    ...provider.sbatchArgs,
    // A second life under the same name would have no token.
    "--no-requeue",
    "--export=ALL",
  ];
  const input = `#!/bin/sh\nexec ${workerArgv(provider).map(forShell).join(" ")}\n`;
  return {
    async start(name, variables) {
      await runTool(["sbatch", ...options, `--job-name=${name}`], { cwd, variables, input });
    },
    async stop(name) {
      await runTool(["scancel", "--me", `--name=${name}`], { cwd });
      stopped.add(name);
    },
    async list() {
      const lines = linesOf(
        await runTool(["squeue", "--me", "--states=all", "--noheader", "--format=%T|%r|%j"], { cwd }),
      );
      const jobs = lines.map((line): ListedHost => {
        const [state = "", reason = "None", name = ""] = line.split("|");
        const detail = `its job is ${state}${reason === "None" ? "" : ` (${reason})`}`;
        return { name, hasEnded: ENDED.test(state), detail };
      });
      stopped = new Set(jobs.map(({ name }) => name).filter((name) => stopped.has(name)));
      return jobs.filter(({ name, hasEnded }) => !(hasEnded && stopped.has(name)));
    },
  };
}
