import { sum } from "../../base/collections.js";
import type { PoolSummary } from "../../model/config/host-pools.js";
import { countHosts, isStatic, problemOf } from "../hosts/pools.js";
import type { HostPool, HostsState } from "../hosts/state.js";

export function summarizePool(state: HostsState, pool: HostPool): PoolSummary {
  const { name, provider, allocator } = pool.config;
  const workers = sum([...(state.fleet.pools.get(name)?.profiles ?? [])], (profile) => profile.workers.size);
  return {
    ...{ name, provider: provider.kind, allocator },
    ...(isStatic(pool) ? { minHosts: 0, maxHosts: 0 } : pool.bounds),
    wantedHosts: isStatic(pool) ? workers : pool.wanted,
    startingHosts: countHosts(pool, "starting"),
    runningHosts: isStatic(pool) ? workers : countHosts(pool, "running"),
    leavingHosts: countHosts(pool, "draining", "stopping"),
    sizing: pool.sizing,
    problem: problemOf(pool),
    retryAt: pool.backOff?.until,
    failedHosts: pool.failed,
    lostHosts: pool.lost,
    hosts: [...pool.hosts.values()].map(({ name, state, requestedAt, detail }) => ({
      name,
      state,
      requestedAt,
      detail,
    })),
  };
}

export function summarizePools(state: HostsState): PoolSummary[] {
  return [...state.hosts.pools.values()].map((pool) => summarizePool(state, pool));
}
