// What stands in for workers and the store wherever the core runs on a virtual clock.

import type { Effects, Journal } from "../../lib/core/core.js";
import type { WorkerTimeouts } from "../../lib/model/config/config.js";
import type { PoolConfig } from "../../lib/model/config/host-pools.js";
import { workerTimeLimitOf } from "../../lib/model/config/host-pools.js";
import type { Abilities, Hello, Report } from "../../lib/model/farm/worker.js";
import { DEFAULT_POOL } from "../../lib/model/resources.js";

const PLAIN_OFFER: Abilities = {
  pool: DEFAULT_POOL,
  slots: 1,
  memory: 0,
  resources: {},
  labels: {},
  runsCommands: true,
  runsContainers: false,
  handlers: [],
  lacks: ["relays"],
};

/** Of a new worker that runs commands, unless the fields say otherwise. */
export function helloOf(name: string, fields: Partial<Hello> = {}): Hello {
  const fresh = { mayRename: false, instance: name, address: "", held: [], snapshotId: "", draining: false };
  return { name, ...fresh, ...PLAIN_OFFER, ...fields };
}

/** Of the worker of a host that its pool has just started. */
export function offerOfHost(pool: PoolConfig): Partial<Hello> {
  const { name, slotsPerHost, labels, resources } = pool;
  const limitMs = workerTimeLimitOf(pool);
  const lifetime = limitMs ? { limitMs, leftMs: limitMs } : undefined;
  return { pool: name, slots: slotsPerHost, labels, resources, lifetime };
}

export function reportOf(news: Partial<Report>): Report {
  return { accepted: [], launched: [], results: [], progress: [], draining: false, ...news };
}

/** Those that are not given do nothing. */
export function effectsOf(given: Partial<Effects>): Effects {
  const ignore = (): void => {};
  return {
    journal: new Proxy({}, { get: () => ignore }) as Journal,
    tell: ignore,
    startHost: () => ({ name: "", tokenSha256: "" }),
    stopHost: ignore,
    newJobId: () => "",
    waited: ignore,
    ...given,
  };
}

/** Imitation workers send no heartbeats. */
export const NO_TIMEOUTS: WorkerTimeouts = {
  workerTimeoutMs: Number.POSITIVE_INFINITY,
  acknowledgeTimeoutMs: Number.POSITIVE_INFINITY,
};
