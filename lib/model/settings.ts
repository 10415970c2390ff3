import { LIMITS } from "./limits.js";
import { checkPattern } from "./pattern.js";
import type { Problems } from "./problems.js";
import { quote } from "./text.js";
import { days, formatDuration, minutes, seconds } from "./time.js";

export interface RequestorRule {
  pattern: string;
  className: string;
}

/** The fields are described in proto/allot/v1/settings.proto. Each is changed as a whole. */
export interface Settings {
  percents: ReadonlyMap<string, number>;
  requestors: readonly RequestorRule[];
  rebalanceThreshold: number;
  rebalanceMinDurationMs: number;
  throttle: number;
  maxJobsPerRequestor: number;
  maxRequestors: number;
  maxLosses: number;
  retentionMs: number;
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
};

/** A shortfall and an excess can each be 100 points. */
const LARGEST_SPREAD = 200;
const LARGEST_WEIGHT = 1e9;

export function checkSettings(problems: Problems, settings: Partial<Settings>): void {
  if (settings.percents) checkPercents(problems.within("percents"), settings.percents);
  problems.checkAtMost(["requestors"], settings.requestors?.length, LIMITS.rules);
  settings.requestors?.slice(0, LIMITS.rules).forEach((rule, index) => {
    checkPattern(problems, ["requestors", index, "pattern"], rule.pattern);
    problems.checkName(["requestors", index, "className"], rule.className);
  });
  const threshold = settings.rebalanceThreshold ?? 0;
  if (!(threshold >= 0 && threshold <= LARGEST_SPREAD)) {
    problems.add(["rebalance", "threshold"], `must be from 0 (off) to ${LARGEST_SPREAD} points, not ${threshold}`);
  }
  problems.checkDuration(["rebalance", "minDuration"], settings.rebalanceMinDurationMs);
  problems.checkDuration(["retention"], settings.retentionMs, seconds(1));
}

function checkPercents(problems: Problems, percents: Settings["percents"]): void {
  problems.checkAtMost([], percents.size, LIMITS.classes);
  for (const [name, percent] of percents) {
    if (name.trim() === "") problems.add([name], "a class needs a name");
    problems.checkLabel([name], name);
    if (percent < 0) problems.add([name], `${percent} is negative`);
    else if (!(percent <= LARGEST_WEIGHT)) problems.add([name], `${percent} is not a usable percent`);
  }
  if (percents.size === 0) problems.add([], "is empty: give at least one class");
  else if ([...percents.values()].every((percent) => percent === 0)) {
    problems.add([], "every class is at 0, so nothing could run");
  }
}

/** What is allowed, but may not be meant. */
export function warningsAbout(settings: Settings, change: Partial<Settings>): string[] {
  const warnings: string[] = [];
  if (change.percents || change.requestors) {
    const orphans = settings.requestors.filter((rule) => !settings.percents.has(rule.className));
    const rules = orphans.map(({ pattern, className }) => quote(`${pattern}=${className}`));
    if (rules.length > 0)
      warnings.push(`these rules name a class without a percent, and are passed over: ${rules.join(", ")}`);
  }
  const total = [...(change.percents?.values() ?? [100])].reduce((sum, percent) => sum + percent, 0);
  if (Math.abs(total - 100) > 1e-6) warnings.push(`the percents add up to ${total}, so they count as weights`);
  if (change.throttle === 0) warnings.push("with a throttle of 0, every new job is refused");
  return warnings;
}

const DESCRIPTIONS: { [Key in keyof Settings]: (value: Settings[Key]) => string } = {
  percents: (percents) =>
    `percents ${[...percents]
      .map(([name, percent]) => `${name}=${percent}`)
      .sort()
      .join(" ")}`,
  requestors: (rules) => `requestors ${rules.map((rule) => `${rule.pattern}=${rule.className}`).join(" ") || "none"}`,
  rebalanceThreshold: (points) => `rebalance threshold ${points}`,
  rebalanceMinDurationMs: (ms) => `rebalance minimum duration ${formatDuration(ms)}`,
  throttle: (tasks) => `throttle ${tasks}`,
  maxJobsPerRequestor: (jobs) => `most jobs per requestor ${jobs}`,
  maxRequestors: (requestors) => `most requestors ${requestors}`,
  maxLosses: (losses) => `most losses ${losses}`,
  retentionMs: (ms) => `retention ${formatDuration(ms)}`,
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
