import { definedOnly } from "../../../lib/base/collections.js";
import { plural, quote } from "../../../lib/base/text.js";
import { describeSettings } from "../../../lib/display/settings.js";
import { parseDecimal } from "../../../lib/files/message-reader.js";
import { readYamlFile } from "../../../lib/files/read-yaml.js";
import { readSettings } from "../../../lib/files/settings.js";
import { objectSource } from "../../../lib/files/source.js";
import { checkSettings } from "../../../lib/model/config/check-settings.js";
import {
  type Placement,
  type PoolSettings,
  type Settings,
  settingsOfPool,
} from "../../../lib/model/config/settings.js";
import { refuseProblems } from "../../../lib/model/problems.js";
import { AdminService, UpdateSettingsResponseSchema } from "../../../lib/wire/gen/allot/v1/admin_service_pb.js";
import { allSettingsFromWire, updateToWire } from "../../../lib/wire/settings.js";
import { UsageError } from "../common/failure.js";
import type { ClientFlags } from "../common/flags.js";
import { note, print } from "../common/terminal.js";
import { printAsFile, printClassTree, printTopic, type Topic } from "../display/settings.js";
import { splitPair } from "./pairs.js";
import { type PreviewFlags, preview } from "./preview.js";
import { ask, connected, printJson, warn } from "./session.js";

function show(flags: ClientFlags, printSettings: (settings: Settings) => void): Promise<void> {
  return ask(flags, [AdminService.method.getSettings, {}], ({ settings }) =>
    printSettings(allSettingsFromWire(settings)),
  );
}

type PoolFlags = ClientFlags & { pool?: string };

export function printer(topic: Topic): (flags: PoolFlags) => Promise<void> {
  return (flags) =>
    show(flags, (all) => printTopic(topic, flags.pool ? { ...all, ...settingsOfPool(all, flags.pool) } : all));
}

export function printAll(flags: ClientFlags): Promise<void> {
  return show(flags, printAsFile);
}

export function printClasses(flags: ClientFlags): Promise<void> {
  return show(flags, printClassTree);
}

export function classify(flags: ClientFlags, requestor: string): Promise<void> {
  return ask(flags, [AdminService.method.classifyRequestor, { requestor }], ({ className, rule, prefix }) => {
    print(className);
    if (rule) note(`by the pattern ${rule.pattern}`);
    else if (prefix) note(`it starts with the name of the class ${prefix}`);
    else note("no rule matches, so it is the smallest class above 0%");
  });
}

export function setPercents(flags: PoolFlags, pairs: string[]): Promise<void> {
  return updatePool(flags, { percents: tableIn(pairs, "percents", "class=percent") });
}

export function setCeilings(flags: PoolFlags, pairs: string[]): Promise<void> {
  return updatePool(flags, { ceilings: tableIn(pairs, "ceilings", "class=percent") });
}

export function setPlacement(flags: PoolFlags, placement: Placement): Promise<void> {
  return updatePool(flags, { placement });
}

export async function setOrders(flags: ClientFlags, pairs: string[]): Promise<void> {
  const orders = Object.fromEntries(pairs.map((pair) => splitPair(pair, "class=order", "last")));
  await update(flags, await readSettings(objectSource({ orders })));
}

export function setLimits(flags: ClientFlags, pairs: string[]): Promise<void> {
  const limits = tableIn(pairs, "limits", "name=n");
  for (const [name, limit] of limits) {
    if (limit !== limit >>> 0)
      throw new UsageError(`limits.${name}: expected a whole number from 0, but found ${limit}`);
  }
  return update(flags, { limits });
}

function tableIn(pairs: readonly string[], field: string, form: string): Map<string, number> {
  const table = new Map<string, number>();
  for (const [name, text] of pairs.map((pair) => splitPair(pair, form, "last"))) {
    if (table.has(name)) throw new UsageError(`${field}: ${quote(name)} is given twice`);
    table.set(name, numberIn(text, `${field}.${name}`));
  }
  return table;
}

export async function currentSettings(flags: ClientFlags): Promise<Settings> {
  const { settings } = await connected(flags, (connection) => connection.call(AdminService.method.getSettings, {}));
  return allSettingsFromWire(settings);
}

/** The pools are one setting, so the others are read first and sent back as they were. */
async function updatePool(flags: PoolFlags, change: Partial<PoolSettings>): Promise<void> {
  if (flags.pool === undefined) return update(flags, change);
  const pools = new Map((await currentSettings(flags)).pools);
  return update(flags, { pools: pools.set(flags.pool, { ...pools.get(flags.pool), ...change }) });
}

export function setRequestors(flags: ClientFlags, pairs: string[]): Promise<void> {
  const rules = pairs.map((pair) => splitPair(pair, "pattern=class", "last"));
  return update(flags, { requestors: rules.map(([pattern, className]) => ({ pattern, className })) });
}

export function setRebalance(flags: ClientFlags & { threshold?: string; minDuration?: number }): Promise<void> {
  const change = definedOnly({
    rebalanceThreshold: flags.threshold === undefined ? undefined : numberIn(flags.threshold, "--threshold"),
    rebalanceMinDurationMs: flags.minDuration,
  });
  if (Object.keys(change).length === 0) throw new UsageError("give --threshold, --min-duration or both");
  return update(flags, change);
}

export function setThrottle(flags: ClientFlags, throttle: number): Promise<void> {
  return update(flags, { throttle });
}

export async function apply(flags: ClientFlags, file: string): Promise<void> {
  await update(flags, await readSettings(await readYamlFile(file)));
}

export function numberIn(text: string, field: string): number {
  const value = parseDecimal(text);
  if (value === undefined) throw new UsageError(`${field}: expected a number, such as 2.5, but found ${quote(text)}`);
  return value;
}

export async function update(flags: ClientFlags & PreviewFlags, change: Partial<Settings>): Promise<void> {
  refuseProblems((problems) => checkSettings(problems, change));
  if (flags.preview) return preview(flags, change);
  if (flags.since !== undefined) throw new UsageError("--since is for --preview");
  const response = await connected(flags, (connection) =>
    connection.call(AdminService.method.updateSettings, updateToWire(change)),
  );
  warn(response.warnings);
  if (flags.json) printJson(UpdateSettingsResponseSchema, response);
  else for (const description of describeSettings(change)) print(description);
  noteConsequences(response);
}

export function noteConsequences({
  removedClasses = [],
  movedJobs,
}: {
  removedClasses?: string[];
  movedJobs: number;
}): void {
  const moved = `${plural(movedJobs, "live job")} moved to another class`;
  if (removedClasses.length > 0)
    note(`Removed ${plural(removedClasses.length, "class", "classes")}: ${removedClasses.join(", ")}; ${moved}.`);
  else if (movedJobs > 0) note(`${moved}.`);
}
