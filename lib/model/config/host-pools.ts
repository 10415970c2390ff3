// Described in proto/allot/v1/pool.proto and pool_service.proto.

import { seconds } from "../../base/time.js";
import type { Counts, Labels } from "../resources.js";

export const PROVIDER_KINDS = ["static", "process", "command", "kubernetes", "slurm"] as const;
export type ProviderKind = (typeof PROVIDER_KINDS)[number];

export const ALLOCATORS = ["duration", "deficit"] as const;
export type Allocator = (typeof ALLOCATORS)[number];

export const HOST_STATES = ["starting", "running", "draining", "stopping"] as const;
export type HostState = (typeof HOST_STATES)[number];

export interface ProviderConfig {
  kind: ProviderKind;
  start: readonly string[];
  stop: readonly string[];
  list: readonly string[];
  podTemplate: string;
  namespace: string;
  kubeconfig: string;
  timeLimitMs?: number;
  sbatchArgs: readonly string[];
  worker: readonly string[];
}

export interface HostBounds {
  minHosts: number;
  maxHosts: number;
}

export interface PoolConfig extends HostBounds {
  name: string;
  provider: ProviderConfig;
  allocator: Allocator;
  slotsPerHost: number;
  targetTurnaroundMs: number;
  idleTimeoutMs: number;
  bootTimeMs: number;
  startTimeoutMs: number;
  labels: Labels;
  resources: Counts;
  memoryPerHost: number;
  handlers: readonly string[];
  server: string;
  env: Readonly<Record<string, string>>;
  sandbox: boolean;
}

/** An admin's bounds, with those of the config file that they replaced. */
export interface BoundsChange {
  bounds: HostBounds;
  configured: HostBounds;
}

/** Since a host last came up. Hosts that fail together are one round. */
export interface BackOff {
  rounds: number;
  until: number;
  cause: string;
}

export interface StoredHost {
  name: string;
  pool: string;
  state: HostState;
  requestedAt: number;
  /** Of the token that admits its worker, and no other. */
  tokenSha256: string;
}

export interface StoredPools {
  /** Both by pool. */
  changes: ReadonlyMap<string, BoundsChange>;
  backOffs?: ReadonlyMap<string, BackOff>;
  hosts: readonly StoredHost[];
}

/** What a provider says of a host. */
export interface ListedHost {
  name: string;
  /** It will never run a worker again. */
  hasEnded?: boolean;
  /** Something else is taking it away, as when its node is drained. */
  isLeaving?: boolean;
  detail?: string;
}

export interface Sizing {
  readyTasks: number;
  runningSeconds: number;
  queuedSeconds: number;
  sharedSeconds: number;
  capacitySeconds: number;
  newHostSeconds: number;
  hostsForWork: number;
  hostsForTasks: number;
  hostsAtLeast: number;
  newHosts: number;
}

export interface PoolSummary extends HostBounds {
  name: string;
  provider: ProviderKind;
  allocator: Allocator;
  wantedHosts: number;
  startingHosts: number;
  runningHosts: number;
  leavingHosts: number;
  sizing?: Sizing;
  problem: string;
  retryAt?: number;
  failedHosts: number;
  lostHosts: number;
  hosts: (Pick<StoredHost, "name" | "state" | "requestedAt"> & { detail: string })[];
}

/** Some of an allocation has gone by the time that its worker starts. */
export function workerTimeLimitOf(config: PoolConfig | undefined): number | undefined {
  const limitMs = config?.provider.timeLimitMs;
  return limitMs && limitMs - seconds(15);
}
