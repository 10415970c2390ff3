import { nearest, quote } from "../../base/text.js";
import { seconds } from "../../base/time.js";
import { BOUNDS } from "../bounds.js";
import { checkPattern } from "../pattern.js";
import type { Path, Problems } from "../problems.js";
import { refuseProblems } from "../problems.js";
import { formatSize } from "../resources.js";
import { leavesOf, lineageOf, overallPercents } from "./class-tree.js";
import type { PoolSettings, Settings } from "./settings.js";

/** A shortfall and an excess can each be 100 points. */
const LARGEST_SPREAD = 200;
const LARGEST_WEIGHT = 1e9;

export function checkSettings(problems: Problems, settings: Partial<Settings>): void {
  checkPoolSettings(problems, settings);
  checkTree(problems, settings);
  problems.checkDuration(["repayment", "halfLife"], settings.repaymentHalfLifeMs);
  problems.checkAtMost(["pools"], settings.pools?.size, BOUNDS.pools);
  for (const [name, own] of settings.pools ?? []) {
    problems.checkName(["pools", name], name);
    checkPoolSettings(problems.within("pools", name), own);
  }
  problems.checkAtMost(["limits"], settings.limits?.size, BOUNDS.namedLimits);
  for (const name of settings.limits?.keys() ?? []) problems.checkName(["limits", name], name);
  problems.checkAtMost(["orders"], settings.orders?.size, BOUNDS.classes);
  for (const name of settings.orders?.keys() ?? []) problems.checkName(["orders", name], name);
  problems.checkAtMost(["defaultRetries"], settings.defaultRetries, BOUNDS.retries);
  problems.checkDuration(["defaultTimeout"], settings.defaultTimeoutMs);
  problems.checkAtMost(["classTimeouts"], settings.classTimeoutsMs?.size, BOUNDS.classes);
  for (const [name, ms] of settings.classTimeoutsMs ?? []) {
    problems.checkName(["classTimeouts", name], name);
    problems.checkDuration(["classTimeouts", name], ms);
  }
  problems.checkAtMost(["quotas"], settings.quotas?.size, BOUNDS.classes);
  for (const [name, { storedBytes }] of settings.quotas ?? []) {
    problems.checkName(["quotas", name], name);
    problems.checkAtMost(["quotas", name, "storedBytes"], storedBytes, Number.MAX_SAFE_INTEGER);
  }
  problems.checkAtMost(["maxStoredBytes"], settings.maxStoredBytes, Number.MAX_SAFE_INTEGER);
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
  problems.checkDuration(["logRetention"], settings.logRetentionMs || undefined, seconds(1));
  problems.checkDuration(["fileRetention"], settings.fileRetentionMs || undefined, seconds(1));
  const { least, most } = BOUNDS.logBytes;
  const { maxLogSize = least } = settings;
  if (maxLogSize < least || maxLogSize > most)
    problems.add(["maxLogSize"], `must be from ${formatSize(least)} to ${formatSize(most)}, not ${maxLogSize} bytes`);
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
    // No settings file could hold it.
    if (name === "__proto__") problems.add([name], "this name cannot be used");
    problems.checkLabel([name], name);
    if (percent < 0) problems.add([name], `${percent} is negative`);
    else if (!(percent <= LARGEST_WEIGHT)) problems.add([name], `${percent} is not a usable percent`);
  }
  if (percents.size === 0) problems.add([], "is empty: give at least one class");
  else if ([...percents.values()].every((percent) => percent === 0)) {
    problems.add([], "every class is at 0, so nothing could run");
  }
}

/** As far as the settings that are given allow. */
function checkTree(problems: Problems, { percents, parents = new Map(), paused = [] }: Partial<Settings>): void {
  const before = problems.found.length;
  const checkClass = (path: Path, name: string): void => {
    if (percents && !percents.has(name)) problems.add(path, noSuchClass(name, percents));
    else problems.checkName(path, name);
  };
  problems.checkAtMost(["parents"], parents.size, BOUNDS.classes);
  problems.checkAtMost(["paused"], paused.length, BOUNDS.classes);
  if (problems.found.length > before) return;
  for (const [index, name] of paused.entries()) checkClass(["paused", index], name);
  for (const [name, parent] of parents) {
    for (const member of [name, parent]) checkClass(["parents", name], member);
    const lineage = lineageOf({ parents }, name);
    if (parents.get(lineage.at(-1) ?? "") === name)
      problems.add(
        ["parents", name],
        `a class cannot be under itself: ${[...lineage, name].map(quote).join(" under ")}`,
      );
    else if (lineage.length === BOUNDS.classLevels + 1)
      problems.add(["parents", name], `classes nest at most ${BOUNDS.classLevels} levels deep`);
  }
  if (!percents || parents.size === 0 || problems.found.length > before) return;
  const overall = overallPercents({ percents, parents });
  if (!leavesOf({ percents, parents }).some((name) => overall.get(name)))
    problems.add(["percents"], "every class without children is at 0, or is under one that is, so nothing could run");
}

export function noSuchClass(name: string, percents: Settings["percents"]): string {
  const meant = nearest(name, [...percents.keys()]);
  return `there is no class ${quote(name)}${meant === undefined ? "" : `; did you mean ${quote(meant)}?`}`;
}

/** Adds what follows from a change: a class that it removes leaves its children to its parent. Refuses a broken tree. */
export function completeChange(settings: Settings, change: Partial<Settings>): Partial<Settings> {
  const { percents = settings.percents } = change;
  const lineages = [...percents.keys()].map((name) => lineageOf(settings, name).filter((it) => percents.has(it)));
  const parents = new Map(lineages.flatMap(([name = "", parent]) => (parent === undefined ? [] : [[name, parent]])));
  const paused = settings.paused.filter((name) => percents.has(name));
  const complete = {
    ...(parents.size < settings.parents.size && { parents }),
    ...(paused.length < settings.paused.length && { paused }),
    ...change,
  };
  refuseProblems((problems) => checkTree(problems, { ...settings, ...complete }));
  return complete;
}
