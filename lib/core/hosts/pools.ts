// The pools of the config file, as admins and readers see them.

import { Refusal } from "../../base/refusal.js";
import { quote } from "../../base/text.js";
import { LIMITS } from "../../model/bounds.js";
import { checkBounds } from "../../model/config/check-host-pools.js";
import type {
  Bounds,
  BoundsChange,
  HostState,
  PoolConfig,
  PoolSummary,
  StoredHost,
} from "../../model/config/host-pools.js";
import { refuseProblems } from "../../model/problems.js";
import { sum } from "../../policy/divide.js";
import type { State } from "../state.js";
import type { Host, HostPool } from "./entities.js";

export const isStatic = ({ config }: HostPool): boolean => config.provider.kind === "static";

/** Returns the hosts whose pools have left the config file. Nothing can stop those but their own workers. */
export function restorePools(
  state: State,
  configs: readonly PoolConfig[],
  { changes, hosts }: { changes: ReadonlyMap<string, BoundsChange>; hosts: readonly StoredHost[] },
  now: number,
): StoredHost[] {
  for (const config of configs) {
    const { name, minHosts, maxHosts } = config;
    const change = changes.get(name);
    const stands = change?.configured.minHosts === minHosts && change.configured.maxHosts === maxHosts;
    if (change && !stands) state.effects.journal.boundsChanged(name);
    const bounds = stands ? change.bounds : { minHosts, maxHosts };
    state.hostPools.set(name, { config, bounds, hosts: new Map(), isListed: false, wanted: 0, failed: 0, lost: 0 });
  }
  return hosts.filter((host) => {
    const pool = state.hostPools.get(host.pool);
    if (pool && !isStatic(pool)) {
      const mayAppearUntil =
        pool.config.provider.kind === "command" ? host.requestedAt + LIMITS.providerCallMs : undefined;
      pool.hosts.set(host.name, { ...host, vouchedAt: now, presentAt: now, mayAppearUntil, detail: "" });
      return false;
    }
    state.effects.journal.hostChanged(host.name);
    return true;
  });
}

export function poolNamed(state: State, name: string): HostPool {
  const pool = state.hostPools.get(name);
  if (!pool) throw new Refusal("NOT_FOUND", `the config file has no pool ${quote(name)}`);
  return pool;
}

export function hostNamed(state: State, name: string): Host | undefined {
  for (const { hosts } of state.hostPools.values()) if (hosts.has(name)) return hosts.get(name);
  return undefined;
}

export function setBounds(state: State, pool: HostPool, change: Partial<Bounds>): void {
  const { name, minHosts, maxHosts } = pool.config;
  if (isStatic(pool)) throw new Refusal("FAILED_PRECONDITION", `pool ${quote(name)} is static, so it has no bounds`);
  const bounds = { ...pool.bounds, ...change };
  refuseProblems((problems) => checkBounds(problems, bounds));
  pool.bounds = bounds;
  state.effects.journal.boundsChanged(name, { bounds, configured: { minHosts, maxHosts } });
}

export function countHosts({ hosts }: HostPool, ...states: HostState[]): number {
  return sum([...hosts.values()], (host) => Number(states.includes(host.state)));
}

export function problemOf({ listingError, backOff, hosts }: HostPool): string {
  if (listingError) return `its hosts cannot be listed: ${listingError}`;
  if (backOff) return `a host failed to start: ${backOff.cause}`;
  const stuck = [...hosts.values()].find((host) => host.stopError);
  return stuck ? `host ${stuck.name} cannot be stopped: ${stuck.stopError}` : "";
}

export function summarizePool(state: State, pool: HostPool): PoolSummary {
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
