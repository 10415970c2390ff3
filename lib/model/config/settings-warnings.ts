import { quote } from "../../base/text.js";
import { Pattern } from "../pattern.js";
import { leavesOf, lineageOf, smallestLeaves, totalsByParent } from "./class-tree.js";
import type { Settings } from "./settings.js";
import { matchesByName, splitRules } from "./settings.js";

/** What is allowed, but may not be meant. The settings have the change in them already. */
export function warningsAbout(settings: Settings, change: Partial<Settings>): string[] {
  const isOfClasses = change.percents || change.parents;
  const warnings: string[] = [];
  const warnOf = (what: string, items: Iterable<string>): void => {
    const quoted = [...new Set(items)].map(quote);
    if (quoted.length > 0) warnings.push(`${what}: ${quoted.join(", ")}`);
  };
  if (isOfClasses || change.requestors) {
    const orphans = splitRules(settings.requestors).own.filter((rule) => !settings.percents.has(rule.className));
    warnOf(
      "these rules name a class without a percent, and are passed over",
      orphans.map(({ pattern, className }) => `${pattern}=${className}`),
    );
    warnOf("no rule leads to these classes, so no job can reach them", unreachableClasses(settings));
  }
  if (change.percents || change.ceilings || change.pools || change.orders) {
    const ofPools = [...settings.pools.values()].flatMap((own) => [own.percents, own.ceilings]);
    const named = [settings.ceilings, settings.orders, ...ofPools].flatMap((table) => [...(table?.keys() ?? [])]);
    warnOf(
      "ceilings, orders or pools name classes that are not in percents",
      named.filter((it) => !settings.percents.has(it)),
    );
  }
  for (const [name, key] of [
    ["classTimeouts", "classTimeoutsMs"],
    ["quotas", "quotas"],
  ] as const) {
    const strangers = [...settings[key].keys()].filter((it) => !settings.percents.has(it));
    if (change.percents || change[key]) warnOf(`${name} names classes that are not in percents`, strangers);
  }
  for (const [parent, total] of isOfClasses ? totalsByParent(settings) : []) {
    const where = parent === undefined ? "" : ` under ${quote(parent)}`;
    const sum = Number(total.toPrecision(12));
    if (Math.abs(total - 100) > 1e-6) warnings.push(`the percents${where} add up to ${sum}, so they count as weights`);
  }
  if (change.throttle === 0) warnings.push("with a throttle of 0, every new job is refused");
  return warnings;
}

/** Of the classes whose parent a change has removed. */
export function warningsAboutOrphans(before: Settings, { percents, parents }: Settings): string[] {
  return [...before.parents]
    .filter(([name, parent]) => percents.has(name) && !percents.has(parent))
    .map(([name, former]) => {
      const parent = parents.get(name);
      const place = parent === undefined ? "at the top" : `under ${quote(parent)}`;
      return `${quote(name)} was under ${quote(former)}, and is now ${place}`;
    });
}

/** Where requestors go that match nothing, unless a rule takes them all. */
export function fallbackClassOf(settings: Settings): string | undefined {
  return catchAllIn(usableRules(settings)) < 0 ? smallestLeaves(settings).get(undefined) : undefined;
}

function usableRules({ requestors, percents }: Settings): Settings["requestors"] {
  return requestors.filter((rule) => percents.has(rule.className));
}

function catchAllIn(rules: Settings["requestors"]): number {
  return rules.findIndex(({ pattern }) => matchesAnything(new Pattern(pattern)));
}

function unreachableClasses(settings: Settings): string[] {
  const rules = usableRules(settings);
  const last = catchAllIn(rules);
  if (last < 0 && matchesByName(settings.requestors)) return [];
  const reached = new Set((last < 0 ? rules : rules.slice(0, last + 1)).map((rule) => rule.className));
  if (last < 0) reached.add(smallestLeaves(settings).get(undefined) ?? "");
  return leavesOf(settings).filter((name) => !lineageOf(settings, name).some((member) => reached.has(member)));
}

/** As `.*` and `.` do. No other pattern that people write is found in all of these. */
function matchesAnything(pattern: Pattern): boolean {
  return ["a", "Z", "0", "-", "\u00e9 \u00e9"].every((requestor) => pattern.isFoundIn(requestor));
}
