import { formatDuration } from "../base/time.js";
import { type Quota, SHARED_BOUND_NAMES } from "../model/config/quota.js";
import type { PoolSettings, Settings } from "../model/config/settings.js";

function pairs(table: ReadonlyMap<string, number | string>): string {
  return (
    [...table]
      .map(([name, value]) => `${name}=${value}`)
      .sort()
      .join(" ") || "none"
  );
}

function describePool([name, own]: [string, Partial<PoolSettings>]): string {
  return `${name} (${describeSettings(own).join(", ")})`;
}

function describeQuota([name, quota]: [string, Quota]): string {
  const set = SHARED_BOUND_NAMES.filter((bound) => quota[bound] !== undefined);
  return `${name} (${set.map((bound) => `${bound}=${quota[bound]}`).join(" ")})`;
}

const DESCRIPTIONS: { [Key in keyof Settings]: (value: Settings[Key]) => string } = {
  percents: (percents) => `percents ${pairs(percents)}`,
  parents: (parents) => `parents ${pairs(parents)}`,
  paused: (names) => `paused ${names.toSorted().join(" ") || "none"}`,
  repaymentHalfLifeMs: (ms) => (ms > 0 ? `repayment half-life ${formatDuration(ms)}` : "repayment off"),
  ceilings: (ceilings) => `ceilings ${pairs(ceilings)}`,
  limits: (limits) => `limits ${pairs(limits)}`,
  placement: (placement) => `placement ${placement}`,
  orders: (orders) => `orders ${pairs(orders)}`,
  mainlineEvery: (starts) => `mainline every ${starts}`,
  seed: (seed) => `seed ${seed}`,
  starvationThresholdMs: (ms) => `starvation threshold ${formatDuration(ms)}`,
  defaultTimeoutMs: (ms) => `default timeout ${ms > 0 ? formatDuration(ms) : "none"}`,
  classTimeoutsMs: (table) =>
    `class timeouts ${pairs(new Map([...table].map(([name, ms]) => [name, formatDuration(ms)])))}`,
  pools: (pools) => `pools ${[...pools].map(describePool).sort().join(" ") || "none"}`,
  requestors: (rules) => `requestors ${rules.map((rule) => `${rule.pattern}=${rule.className}`).join(" ") || "none"}`,
  rebalanceThreshold: (points) => `rebalance threshold ${points}`,
  rebalanceMinDurationMs: (ms) => `rebalance minimum duration ${formatDuration(ms)}`,
  throttle: (tasks) => `throttle ${tasks}`,
  maxJobsPerRequestor: (jobs) => `most jobs per requestor ${jobs}`,
  maxRequestors: (requestors) => `most requestors ${requestors}`,
  maxSchedules: (schedules) => `most schedules ${schedules}`,
  maxStreams: (streams) => `most streams ${streams}`,
  maxStoredBytes: (bytes) => `most stored bytes ${bytes || "what the home holds"}`,
  quotas: (quotas) => `quotas ${[...quotas].map(describeQuota).sort().join(" ") || "none"}`,
  maxLosses: (losses) => `most losses ${losses}`,
  defaultRetries: (retries) => `default retries ${retries}`,
  retentionMs: (ms) => `retention ${formatDuration(ms)}`,
  logRetentionMs: (ms) => `log retention ${ms > 0 ? formatDuration(ms) : "that of jobs"}`,
  fileRetentionMs: (ms) => `file retention ${ms > 0 ? formatDuration(ms) : "that of jobs"}`,
  maxLogSize: (bytes) => `most bytes of a log ${bytes}`,
};

const KEYS = Object.keys(DESCRIPTIONS) as (keyof Settings)[];

function describe<Key extends keyof Settings>(settings: Partial<Settings>, key: Key): string | undefined {
  const value = settings[key] as Settings[Key] | undefined;
  return value === undefined ? undefined : DESCRIPTIONS[key](value);
}

export function describeSettings(settings: Partial<Settings>): string[] {
  return KEYS.flatMap((key) => describe(settings, key) ?? []);
}

/** The settings of `after` that `before` lacks or has at another value. */
export function changedSettings(before: Partial<Settings>, after: Partial<Settings>): Partial<Settings> {
  const keys = KEYS.filter((key) => after[key] !== undefined && describe(before, key) !== describe(after, key));
  return Object.fromEntries(keys.map((key) => [key, after[key]]));
}
