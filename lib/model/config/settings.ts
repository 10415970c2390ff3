import { days, minutes } from "../../base/time.js";
import { lineageOf, withOwnPercents } from "./class-tree.js";
import type { Quota } from "./quota.js";

export interface RequestorRule {
  pattern: string;
  className: string;
}

export const PLACEMENTS = ["least-loaded", "round-robin", "random", "packing"] as const;
export type Placement = (typeof PLACEMENTS)[number];

export const ORDERS = ["fair", "score", "fifo", "queues", "even"] as const;
export type Order = (typeof ORDERS)[number];

/** What a pool may have its own of. */
export interface PoolSettings {
  percents: ReadonlyMap<string, number>;
  ceilings: ReadonlyMap<string, number>;
  placement: Placement;
}

/** The fields are described in proto/allot/v1/settings.proto. Each is changed as a whole. */
export interface Settings extends PoolSettings {
  parents: ReadonlyMap<string, string>;
  paused: readonly string[];
  /** 0 is off. */
  repaymentHalfLifeMs: number;
  requestors: readonly RequestorRule[];
  rebalanceThreshold: number;
  rebalanceMinDurationMs: number;
  throttle: number;
  maxJobsPerRequestor: number;
  maxRequestors: number;
  maxSchedules: number;
  maxStreams: number;
  /** 0 is what the home holds. */
  maxStoredBytes: number;
  quotas: ReadonlyMap<string, Quota>;
  maxLosses: number;
  defaultRetries: number;
  retentionMs: number;
  /** 0 is as long as `retentionMs`. */
  logRetentionMs: number;
  fileRetentionMs: number;
  maxLogSize: number;
  limits: ReadonlyMap<string, number>;
  orders: ReadonlyMap<string, Order>;
  mainlineEvery: number;
  seed: number;
  starvationThresholdMs: number;
  /** 0 is no limit. */
  defaultTimeoutMs: number;
  classTimeoutsMs: ReadonlyMap<string, number>;
  pools: ReadonlyMap<string, Partial<PoolSettings>>;
}

export function settingsOfPool(settings: Settings, name: string): PoolSettings {
  const { percents, ceilings = settings.ceilings, placement = settings.placement } = settings.pools.get(name) ?? {};
  return { percents: percents ? withOwnPercents(settings, percents) : settings.percents, ceilings, placement };
}

const NAMED_CLASSES = { land: 40, diff: 25, regression: 17, sandbox: 10, ktf: 3, coverage: 2, tryout: 2 };

export const DEFAULT_SETTINGS: Settings = {
  percents: new Map([...Object.entries(NAMED_CLASSES), ["unknown", 1]]),
  parents: new Map(),
  paused: [],
  repaymentHalfLifeMs: 0,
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
  maxSchedules: 2_000,
  maxStreams: 10_000,
  maxStoredBytes: 0,
  quotas: new Map(),
  maxLosses: 5,
  defaultRetries: 0,
  retentionMs: days(30),
  logRetentionMs: 0,
  fileRetentionMs: 0,
  maxLogSize: 16 * 2 ** 20,
  limits: new Map(),
  ceilings: new Map(),
  placement: "least-loaded",
  orders: new Map(),
  mainlineEvery: 2,
  seed: 0,
  starvationThresholdMs: minutes(5),
  defaultTimeoutMs: 0,
  classTimeoutsMs: new Map(),
  pools: new Map(),
};

/** The operator's rules, and the built-in ones if those still follow them. */
export function splitRules(rules: Settings["requestors"]): Record<"own" | "builtIn", Settings["requestors"]> {
  const builtIn = DEFAULT_SETTINGS.requestors;
  const start = rules.length - builtIn.length;
  const isKept = builtIn.every(({ pattern, className }, index) => {
    const rule = rules[start + index];
    return rule?.pattern === pattern && rule.className === className;
  });
  return isKept ? { own: rules.slice(0, start), builtIn } : { own: rules, builtIn: [] };
}

/** Whether a requestor goes to the class whose name it starts with. It does until the operator replaces the rules. */
export function matchesByName(rules: Settings["requestors"]): boolean {
  return rules.length === 0 || splitRules(rules).builtIn.length > 0;
}

/** The class's entry in the table, or else that of the nearest class above it. */
function inherited<Value>(settings: Settings, table: ReadonlyMap<string, Value>, name: string): Value | undefined {
  if (table.size === 0) return undefined;
  return lineageOf(settings, name).flatMap((member) => table.get(member) ?? [])[0];
}

export function orderOf(settings: Settings, name: string): Order {
  return inherited(settings, settings.orders, name) ?? "fair";
}

/** For the class's tasks that have none. */
export function defaultTimeoutOf(settings: Settings, name: string): number | undefined {
  return (inherited(settings, settings.classTimeoutsMs, name) ?? settings.defaultTimeoutMs) || undefined;
}

/** How long each part of an ended job is kept. */
export type Retention = Record<"jobs" | "logs" | "files", number>;

export function retentionOf({ retentionMs: jobs, logRetentionMs, fileRetentionMs }: Settings): Retention {
  return { jobs, logs: Math.min(jobs, logRetentionMs || jobs), files: Math.min(jobs, fileRetentionMs || jobs) };
}
