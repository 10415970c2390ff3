// A host's life. It is stored before the provider is asked for it, and forgotten only once the provider has it no more.

import { quote } from "../../base/text.js";
import { formatDuration, seconds } from "../../base/time.js";
import { asCause } from "../../model/cause.js";
import type { HostState, ListedHost } from "../../model/config/host-pools.js";
import type { Worker } from "../common/entities.js";
import { shutDownWorker } from "../fleet/draining.js";
import { hostNamed, hostPoolNamed, LONGEST_BACK_OFF_MS } from "./pools.js";
import type { Host, HostPool, HostsState } from "./state.js";

const FIRST_BACK_OFF_MS = seconds(5);
/** A cloud may list a machine only some time after it has accepted it. */
const LISTING_LAG_MS = seconds(30);
const STOP_AGAIN_MS = seconds(30);

export function startHost(state: HostsState, pool: HostPool, now: number): void {
  const { name, tokenSha256 } = state.effects.startHost(pool.config);
  const host: Host = {
    name,
    pool: pool.config.name,
    state: "starting",
    requestedAt: now,
    tokenSha256,
    presentAt: now,
    detail: "",
  };
  pool.hosts.set(name, host);
  move(state, host, "starting");
}

/** The provider's answer to a start. */
export function noteHostStart(
  state: HostsState,
  pool: HostPool,
  name: string,
  error: string | undefined,
  now: number,
): void {
  const host = pool.hosts.get(name);
  if (host) host.vouchedAt = now;
  if (host?.state === "starting" && error !== undefined) fail(state, pool, host, error, now);
}

/** Its worker gets no more tasks from this moment, and leaves once it has none. */
export function drainHost(state: HostsState, host: Host): void {
  move(state, host, "draining");
  const worker = state.fleet.workers.get(host.name);
  if (worker && worker.state !== "draining" && worker.state !== "disconnected") shutDownWorker(state, worker, false);
}

/** For one that has not connected. */
export function cancelHost(state: HostsState, host: Host): void {
  move(state, host, "stopping");
}

/** Updates each host's state from what its worker has done. */
export function followWorkers(state: HostsState, pool: HostPool, now: number): void {
  for (const host of pool.hosts.values()) {
    const worker = state.fleet.workers.get(host.name);
    if (worker) followPresence(state, pool, host, worker, now);
    else if (now >= state.reconnectsUntil) followAbsence(state, pool, host, now);
    else host.presentAt = Math.max(host.presentAt, now);
  }
}

/** As a worker comes or goes. By the next sizing, it could have been given a task, or have left no trace. */
export function followOwnHost(state: HostsState, worker: Worker, now: number): void {
  const host = hostNamed(state, worker.name);
  if (host) followPresence(state, hostPoolNamed(state, host.pool), host, worker, now);
}

function followPresence(state: HostsState, pool: HostPool, host: Host, worker: Worker, now: number): void {
  host.presentAt = Math.max(host.presentAt, worker.heardAt);
  const { abilities } = worker;
  if (!abilities) return;
  if (abilities.pool === host.pool) pool.seen = { abilities, at: now };
  else if (host.state === "starting")
    fail(state, pool, host, `its worker joined the pool ${quote(abilities.pool)}`, now);
  const unready = worker.link.kind === "connected" && worker.state !== "draining" && worker.link.unready;
  if (host.state === "starting" && unready) {
    host.detail = unready;
    const { startTimeoutMs } = pool.config;
    if (now - host.requestedAt <= startTimeoutMs) return;
    fail(state, pool, host, `it was not ready within ${formatDuration(startTimeoutMs)}: ${unready}`, now);
  }
  if (host.state === "starting") {
    if (pool.backOff) state.effects.journal.backOffChanged(host.pool);
    [pool.backOff, pool.lastLoss] = [undefined, undefined];
    host.detail = "";
    move(state, host, "running");
  }
  if (host.state !== "running" || worker.state === "draining") drainHost(state, host);
}

function followAbsence(state: HostsState, pool: HostPool, host: Host, now: number): void {
  const { startTimeoutMs } = pool.config;
  if (host.state === "draining") move(state, host, "stopping");
  else if (host.state === "running" && now - host.presentAt > state.timeouts.workerTimeoutMs) lose(state, pool, host);
  else if (host.state === "starting" && now - host.requestedAt > startTimeoutMs) {
    const cause = `it did not connect within ${formatDuration(startTimeoutMs)}`;
    fail(state, pool, host, host.detail ? `${cause}: ${host.detail}` : cause, now);
  }
}

/**
 * Takes all that the provider has of this pool, as of `askedAt` or later.
 * Returns the workers that are still awaited although their hosts have ended, each with why.
 */
export function reconcileHosts(
  state: HostsState,
  pool: HostPool,
  listing: readonly ListedHost[],
  askedAt: number,
  now: number,
): Map<Worker, string> {
  Object.assign(pool, { isListed: true, listingError: undefined });
  for (const { name } of listing) if (!pool.hosts.has(name)) adoptStray(pool, name, now);
  followWorkers(state, pool, now);
  const [byName, ended] = [new Map(listing.map((listed) => [listed.name, listed])), new Map<Worker, string>()];
  for (const host of pool.hosts.values()) {
    const [listed, worker] = [byName.get(host.name), state.fleet.workers.get(host.name)];
    if (host.vouchedAt === undefined || host.vouchedAt > askedAt) continue;
    if (worker?.link.kind === "connected") {
      if (listed?.isLeaving) drainHost(state, Object.assign(host, { detail: asCause(listed.detail ?? "") }));
    } else if (listed) {
      Object.assign(host, { vouchedAt: askedAt, detail: asCause(listed.detail ?? "") });
      if (worker && listed.hasEnded) ended.set(worker, host.detail);
      if (listed.hasEnded || (listed.isLeaving && !worker)) end(state, pool, host, host.detail, now);
    } else if (!worker && isOverdue(host, host.vouchedAt, askedAt))
      end(state, pool, host, "the provider does not list it", now);
    if (host.state === "stopping" && !worker) dispose(state, pool, host, listed, now);
  }
  return ended;
}

function isOverdue({ state, mayAppearUntil = 0 }: Host, vouchedAt: number, askedAt: number): boolean {
  return askedAt - Math.max(vouchedAt, state === "starting" ? mayAppearUntil : 0) > LISTING_LAG_MS;
}

function end(state: HostsState, pool: HostPool, host: Host, cause: string, now: number): void {
  if (host.state === "starting") fail(state, pool, host, cause || "it ended before it connected", now);
  if (host.state !== "running") return;
  lose(state, pool, host);
  if (cause) pool.lastLoss = `host ${host.name} was lost: ${cause}`;
}

/** One that the store does not know, as after a restore. If its worker comes in time, it may finish its tasks. */
function adoptStray(pool: HostPool, name: string, now: number): void {
  const times = { requestedAt: now, vouchedAt: now, presentAt: now };
  pool.hosts.set(name, { name, pool: pool.config.name, state: "draining", tokenSha256: "", detail: "", ...times });
}

function dispose(state: HostsState, pool: HostPool, host: Host, listed: ListedHost | undefined, now: number): void {
  if (!listed) {
    pool.hosts.delete(host.name);
    state.effects.journal.hostChanged(host.name);
  } else if (!listed.isLeaving && (host.stoppedAt === undefined || now - host.stoppedAt >= STOP_AGAIN_MS)) {
    host.stoppedAt = now;
    state.effects.stopHost(pool.config, host.name);
  }
}

/** A host that worked and was taken away says nothing against the next one. */
function lose(state: HostsState, pool: HostPool, host: Host): void {
  pool.lost++;
  move(state, host, "stopping");
}

function fail(state: HostsState, pool: HostPool, host: Host, cause: string, now: number): void {
  pool.failed++;
  move(state, host, "stopping");
  const { rounds, until } = pool.backOff ?? { rounds: 0, until: Number.NEGATIVE_INFINITY };
  const pauseMs = Math.min(FIRST_BACK_OFF_MS * 2 ** rounds, LONGEST_BACK_OFF_MS);
  const next = host.requestedAt >= until ? { rounds: rounds + 1, until: now + pauseMs } : { rounds, until };
  pool.backOff = { ...next, cause: asCause(cause) };
  state.effects.journal.backOffChanged(host.pool, pool.backOff);
}

function move(state: HostsState, host: Host, to: HostState): void {
  if (host.state === to && to !== "starting") return;
  host.state = to;
  state.effects.journal.hostChanged(host.name, host);
}

/** The provider's answer to a stop. */
export function noteHostStop({ hosts }: HostPool, name: string, error: string | undefined): void {
  const host = hosts.get(name);
  if (host) host.stopError = error && asCause(error);
}

export function noteFailedListing(pool: HostPool, error: string): void {
  pool.listingError = error;
}
