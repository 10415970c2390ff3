import { hostname } from "node:os";
import { type Address, formatAddress, isEveryAddress } from "../../../lib/base/address.js";
import { formatDuration } from "../../../lib/base/time.js";
import type { Config } from "../../../lib/model/config/config.js";
import { type PoolConfig, workerTimeLimitOf } from "../../../lib/model/config/host-pools.js";
import { commandProvider } from "../providers/command.js";
import { ProcessProvider } from "../providers/process.js";
import type { Provider, Variables } from "../providers/provider.js";
import { slurmProvider } from "../providers/slurm.js";

/** A provider, and what every worker of its pool is told. */
export interface Source {
  provider: Provider;
  variables: Variables;
}

/** By pool. `hostsDir` is for the files of local workers. */
export async function openSources(config: Config, address: Address, hostsDir: string): Promise<Map<string, Source>> {
  const sources = new Map<string, Source>();
  for (const pool of config.pools) {
    const provider = await providerFor(pool, config.folder, hostsDir);
    if (provider) sources.set(pool.name, { provider, variables: variablesOf(pool, config, address) });
  }
  return sources;
}

async function providerFor(pool: PoolConfig, folder: string, hostsDir: string): Promise<Provider | undefined> {
  switch (pool.provider.kind) {
    case "static":
      return undefined;
    case "process":
      return new ProcessProvider(pool, folder, hostsDir);
    case "command":
      return commandProvider(pool, folder);
    case "slurm":
      return slurmProvider(pool, folder);
    case "kubernetes":
      // Its client takes a second to load.
      return (await import("../providers/kubernetes.js")).kubernetesProvider(pool, folder);
  }
}

function variablesOf(pool: PoolConfig, { tls }: Config, { host, port }: Address): Variables {
  const isLocal = pool.provider.kind === "process";
  const own = formatAddress({
    host: !isEveryAddress({ host, port }) ? host : isLocal && !tls ? "127.0.0.1" : hostname(),
    port,
  });
  const pairs = (table: object): string =>
    Object.entries(table)
      .map((pair) => pair.join("="))
      .join(",");
  const limitMs = workerTimeLimitOf(pool);
  const variables = {
    ALLOT_SERVER: pool.server || own,
    ALLOT_TLS: tls ? "true" : "",
    ALLOT_TLS_CA: isLocal ? (tls?.cert ?? "") : "",
    ALLOT_SLOTS: String(pool.slotsPerHost),
    ALLOT_MEMORY: pool.memoryPerHost ? `${pool.memoryPerHost}B` : "",
    ALLOT_LABEL: pairs(pool.labels),
    ALLOT_RESOURCE: pairs(pool.resources),
    ALLOT_TIME_LIMIT: limitMs ? formatDuration(limitMs) : "",
    ALLOT_SANDBOX: pool.sandbox ? "true" : "",
    // So that a host does not run for ever after its cluster has gone.
    ALLOT_GIVE_UP_AFTER: "1h",
    ...pool.env,
    ALLOT_POOL: pool.name,
  };
  return Object.fromEntries(Object.entries(variables).filter(([, value]) => value !== ""));
}
