// Starts the hosts that the allocators ask for, and retires those that are idle.

import { minutes, seconds } from "../../base/time.js";
import { BOUNDS } from "../../model/bounds.js";
import { sizePools } from "../../policy/hosts.js";
import type { Worker } from "../common/entities.js";
import { cancelHost, drainHost, followWorkers, startHost } from "./lifecycle.js";
import { forgetOldOffer } from "./offers.js";
import { countHosts, isStatic } from "./pools.js";
import type { Host, HostPool, HostsState } from "./state.js";
import { queuesOf, supplyOf } from "./workload.js";

const SIZE_EVERY_MS = seconds(1);
const LATE_MS = minutes(1);

export function sizeFarm(state: HostsState, now: number): void {
  if (state.hosts.pools.size === 0 || Math.abs(now - state.hosts.sizedAt) < SIZE_EVERY_MS) return;
  state.hosts.sizedAt = now;
  for (const pool of state.hosts.pools.values()) {
    followWorkers(state, pool, now);
    forgetOldOffer(pool, now);
  }
  const queues = queuesOf(state, now);
  const queued = new Set(queues.flatMap((queue) => queue.pools.map(({ name }) => name)));
  const names = new Set([...state.hosts.pools.keys(), ...queued]);
  const sizings = sizePools(
    [...names].map((name) => supplyOf(state, name, queued.has(name), now)),
    queues,
  );
  for (const [name, pool] of state.hosts.pools) {
    pool.sizing = sizings.get(name);
    if (!isStatic(pool)) resize(state, pool, queued.has(name), now);
  }
}

function resize(state: HostsState, pool: HostPool, hasQueue: boolean, now: number): void {
  const { minHosts, maxHosts } = pool.bounds;
  const running = [...pool.hosts.values()].flatMap((host) => {
    const worker = host.state === "running" ? state.fleet.workers.get(host.name) : undefined;
    return worker && worker.state !== "disconnected" ? { host, worker } : [];
  });
  const idle = running.filter(({ worker }) => worker.attempts.size === 0 && worker.state !== "offline");
  const [kept, newHosts] = [countHosts(pool, "starting", "running"), pool.sizing?.newHosts ?? 0];
  pool.wanted = Math.min(maxHosts, Math.max(minHosts, hasQueue ? kept + newHosts : running.length - idle.length));

  for (let started = 0; started < Math.min(newHosts, BOUNDS.hostsAtOnce); started++) startHost(state, pool, now);
  const hasRested = ({ worker }: Occupied): boolean => now - worker.busyAt >= pool.config.idleTimeoutMs;
  const useless = idle.filter((it) => (it.worker.state === "active" ? it.worker.isTooLate && hasQueue : hasRested(it)));
  const spare = idle.filter(hasRested).slice(0, hasQueue ? 0 : Math.max(0, kept - useless.length - minHosts));
  const starting = [...pool.hosts.values()].filter((host) => host.state === "starting").reverse();
  // One that is late, as in a batch queue, is not waited for once the work has gone.
  const isLate = (host: Host): boolean =>
    now - host.requestedAt > pool.config.bootTimeMs + Math.max(pool.config.idleTimeoutMs, LATE_MS);
  const unwanted = hasQueue ? [] : starting.filter(isLate).slice(0, Math.max(0, kept - spare.length - minHosts));
  for (const host of kept > maxHosts ? starting.slice(0, kept - maxHosts) : unwanted) cancelHost(state, host);
  const excess = running.sort(byLoad).slice(0, Math.max(0, kept - maxHosts - starting.length));
  for (const { host } of excess.length > 0 ? excess : [...useless, ...spare]) drainHost(state, host);
}

interface Occupied {
  host: Host;
  worker: Worker;
}

const byLoad = (a: Occupied, b: Occupied): number => a.worker.attempts.size - b.worker.attempts.size;
