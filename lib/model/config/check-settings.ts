import { isSame } from "../../base/json.js";
import { quote } from "../../base/text.js";
import { seconds } from "../../base/time.js";
import { BOUNDS } from "../bounds.js";
import { checkPattern } from "../pattern.js";
import type { Problems } from "../problems.js";
import { DEFAULT_SETTINGS, type PoolSettings, type Settings } from "./settings.js";

/** A shortfall and an excess can each be 100 points. */
const LARGEST_SPREAD = 200;
const LARGEST_WEIGHT = 1e9;

export function checkSettings(problems: Problems, settings: Partial<Settings>): void {
  checkPoolSettings(problems, settings);
  problems.checkAtMost(["pools"], settings.pools?.size, BOUNDS.pools);
  for (const [name, own] of settings.pools ?? []) {
    problems.checkName(["pools", name], name);
    checkPoolSettings(problems.within("pools", name), own);
  }
  problems.checkAtMost(["limits"], settings.limits?.size, BOUNDS.namedLimits);
  for (const name of settings.limits?.keys() ?? []) problems.checkName(["limits", name], name);
  problems.checkAtMost(["orders"], settings.orders?.size, BOUNDS.classes);
  for (const name of settings.orders?.keys() ?? []) problems.checkName(["orders", name], name);
  if (settings.mainlineEvery === 0) problems.add(["mainlineEvery"], "must be at least 1");
  problems.checkDuration(["starvationThreshold"], settings.starvationThresholdMs);
  problems.checkAtMost(["requestors"], settings.requestors?.length, BOUNDS.rules);
  settings.requestors?.slice(0, BOUNDS.rules).forEach((rule, index) => {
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

function checkPoolSettings(problems: Problems, { percents, ceilings }: Partial<PoolSettings>): void {
  if (percents) checkPercents(problems.within("percents"), percents);
  problems.checkAtMost(["ceilings"], ceilings?.size, BOUNDS.classes);
  for (const [name, percent] of ceilings ?? []) {
    problems.checkName(["ceilings", name], name);
    if (!(percent > 0 && percent <= 100))
      problems.add(["ceilings", name], `must be above 0 and at most 100, not ${percent}`);
  }
}

function checkPercents(problems: Problems, percents: Settings["percents"]): void {
  problems.checkAtMost([], percents.size, BOUNDS.classes);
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
    const kind = isSame(settings.requestors, DEFAULT_SETTINGS.requestors) ? "built-in rules" : "rules";
    if (rules.length > 0)
      warnings.push(`these ${kind} name a class without a percent, and are passed over: ${rules.join(", ")}`);
  }
  if (change.percents || change.ceilings || change.pools || change.orders) {
    const tables = [
      settings.ceilings,
      settings.orders,
      ...[...settings.pools.values()].flatMap((own) => [own.percents, own.ceilings]),
    ];
    const strangers = new Set(
      tables.flatMap((table) => [...(table?.keys() ?? [])]).filter((it) => !settings.percents.has(it)),
    );
    if (strangers.size > 0) {
      warnings.push(
        `ceilings, orders or pools name classes that are not in percents: ${[...strangers].map(quote).join(", ")}`,
      );
    }
  }
  const total = [...(change.percents?.values() ?? [100])].reduce((sum, percent) => sum + percent, 0);
  if (Math.abs(total - 100) > 1e-6) warnings.push(`the percents add up to ${total}, so they count as weights`);
  if (change.throttle === 0) warnings.push("with a throttle of 0, every new job is refused");
  return warnings;
}
