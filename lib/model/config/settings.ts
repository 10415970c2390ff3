import { days, minutes } from "../../base/time.js";

export interface RequestorRule {
  pattern: string;
  className: string;
}

export const PLACEMENTS = ["least-loaded", "round-robin", "random", "packing"] as const;
export type Placement = (typeof PLACEMENTS)[number];

export const ORDERS = ["fair", "score", "fifo", "queues"] as const;
export type Order = (typeof ORDERS)[number];

/** What a pool may have its own of. */
export interface PoolSettings {
  percents: ReadonlyMap<string, number>;
  ceilings: ReadonlyMap<string, number>;
  placement: Placement;
}

/** The fields are described in proto/allot/v1/settings.proto. Each is changed as a whole. */
export interface Settings extends PoolSettings {
  requestors: readonly RequestorRule[];
  rebalanceThreshold: number;
  rebalanceMinDurationMs: number;
  throttle: number;
  maxJobsPerRequestor: number;
  maxRequestors: number;
  maxLosses: number;
  retentionMs: number;
  limits: ReadonlyMap<string, number>;
  orders: ReadonlyMap<string, Order>;
  mainlineEvery: number;
  seed: number;
  starvationThresholdMs: number;
  pools: ReadonlyMap<string, Partial<PoolSettings>>;
}

export function settingsOfPool(settings: Settings, name: string): PoolSettings {
  const { percents, ceilings = settings.ceilings, placement = settings.placement } = settings.pools.get(name) ?? {};
  const own = percents && new Map([...settings.percents.keys()].map((it) => [it, percents.get(it) ?? 0]));
  return { percents: own ?? settings.percents, ceilings, placement };
}

const NAMED_CLASSES = { land: 40, diff: 25, regression: 17, sandbox: 10, ktf: 3, coverage: 2, tryout: 2 };

export const DEFAULT_SETTINGS: Settings = {
  percents: new Map([...Object.entries(NAMED_CLASSES), ["unknown", 1]]),
  requestors: [
    ...Object.keys(NAMED_CLASSES).map((className) => ({ pattern: `^${className}`, className })),
    { pattern: "^CI", className: "regression" },
    { pattern: "^jenkins", className: "ktf" },
  ],
  rebalanceThreshold: 0,
  rebalanceMinDurationMs: minutes(4),
  throttle: 5_000_000,
  maxJobsPerRequestor: 100_000,
  maxRequestors: 10_000,
  maxLosses: 5,
  retentionMs: days(30),
  limits: new Map(),
  ceilings: new Map(),
  placement: "least-loaded",
  orders: new Map(),
  mainlineEvery: 2,
  seed: 0,
  starvationThresholdMs: minutes(5),
  pools: new Map(),
};
