// The pools of the config file, as admins and readers see them.

import { sum } from "../../base/collections.js";
import { Refusal } from "../../base/refusal.js";
import { quote } from "../../base/text.js";
import { minutes } from "../../base/time.js";
import { BOUNDS } from "../../model/bounds.js";
import { checkBounds } from "../../model/config/check-host-pools.js";
import type { HostBounds, HostState, PoolConfig, StoredHost, StoredPools } from "../../model/config/host-pools.js";
import { refuseProblems } from "../../model/problems.js";
import type { Host, HostPool, HostsState } from "./state.js";

export const LONGEST_BACK_OFF_MS = minutes(10);

export const isStatic = ({ config }: HostPool): boolean => config.provider.kind === "static";

/** Returns the hosts whose pools have left the config file. Nothing can stop those but their own workers. */
export function restoreHostPools(
  state: HostsState,
  configs: readonly PoolConfig[],
  { changes, backOffs, hosts }: StoredPools,
  now: number,
): StoredHost[] {
  for (const config of configs) {
    const { name, minHosts, maxHosts } = config;
    const change = changes.get(name);
    const stands = change?.configured.minHosts === minHosts && change.configured.maxHosts === maxHosts;
    if (change && !stands) state.effects.journal.boundsChanged(name);
    const bounds = stands ? change.bounds : { minHosts, maxHosts };
    const stored = backOffs?.get(name);
    const backOff = stored && { ...stored, until: Math.min(stored.until, now + LONGEST_BACK_OFF_MS) };
    state.hosts.pools.set(name, {
      config,
      bounds,
      backOff,
      hosts: new Map(),
      isListed: false,
      wanted: 0,
      failed: 0,
      lost: 0,
    });
  }
  return hosts.filter((host) => {
    const pool = state.hosts.pools.get(host.pool);
    if (pool && !isStatic(pool)) {
      const mayAppearUntil =
        pool.config.provider.kind === "command" ? host.requestedAt + BOUNDS.providerCallMs : undefined;
      pool.hosts.set(host.name, { ...host, vouchedAt: now, presentAt: now, mayAppearUntil, detail: "" });
      return false;
    }
    state.effects.journal.hostChanged(host.name);
    return true;
  });
}

export function hostPoolNamed(state: HostsState, name: string): HostPool {
  const pool = state.hosts.pools.get(name);
  if (!pool) throw new Refusal("NOT_FOUND", `the config file has no pool ${quote(name)}`);
  return pool;
}

export function hostNamed(state: HostsState, name: string): Host | undefined {
  for (const { hosts } of state.hosts.pools.values()) if (hosts.has(name)) return hosts.get(name);
  return undefined;
}

export function setHostBounds(state: HostsState, pool: HostPool, change: Partial<HostBounds>): void {
  const { name, minHosts, maxHosts } = pool.config;
  if (isStatic(pool)) throw new Refusal("FAILED_PRECONDITION", `pool ${quote(name)} is static, so it has no bounds`);
  const bounds = { ...pool.bounds, ...change };
  refuseProblems((problems) => checkBounds(problems, bounds));
  pool.bounds = bounds;
  if (pool.backOff) state.effects.journal.backOffChanged(name, Object.assign(pool.backOff, { until: 0 }));
  state.effects.journal.boundsChanged(name, { bounds, configured: { minHosts, maxHosts } });
}

export function countHosts({ hosts }: HostPool, ...states: HostState[]): number {
  return sum([...hosts.values()], (host) => Number(states.includes(host.state)));
}

/** Those of which a listing is likely to have news. */
export function unsettledHosts(state: HostsState, { hosts }: HostPool): string[] {
  const isSettled = ({ name, state: hostState }: Host): boolean =>
    hostState !== "starting" && hostState !== "stopping" && state.fleet.workers.get(name)?.link.kind === "connected";
  return [...hosts.values()].flatMap((host) =>
    isSettled(host) ? [] : `${host.name} ${host.state} ${host.vouchedAt !== undefined} ${host.stoppedAt !== undefined}`,
  );
}

export function problemOf({ listingError, backOff, hosts }: HostPool): string {
  if (listingError) return `its hosts cannot be listed: ${listingError}`;
  if (backOff) return `a host failed to start: ${backOff.cause}`;
  const stuck = [...hosts.values()].find((host) => host.stopError);
  return stuck ? `host ${stuck.name} cannot be stopped: ${stuck.stopError}` : "";
}
