import { parseDecimal } from "../../../lib/client/reading/message-reader.js";
import { readSettings } from "../../../lib/client/reading/settings.js";
import { YamlFile } from "../../../lib/client/reading/yaml-file.js";
import { refuseProblems } from "../../../lib/model/problems.js";
import { checkSettings, describeSettings, type Settings } from "../../../lib/model/settings.js";
import { quote } from "../../../lib/model/text.js";
import { definedOnly } from "../../../lib/wire/basics.js";
import { AdminService, UpdateSettingsResponseSchema } from "../../../lib/wire/gen/allot/v1/admin_service_pb.js";
import { allSettingsFromWire, updateToWire } from "../../../lib/wire/settings.js";
import type { ClientFlags } from "../commands/flags.js";
import { printAsFile, printTopic, type Topic } from "../display/settings.js";
import { note, print } from "../display/terminal.js";
import { UsageError } from "../failure.js";
import { splitPair } from "./pairs.js";
import { ask, connected, printJson, warn } from "./session.js";

function show(flags: ClientFlags, printSettings: (settings: Settings) => void): Promise<void> {
  return ask(flags, [AdminService.method.getSettings, {}], ({ settings }) =>
    printSettings(allSettingsFromWire(settings)),
  );
}

export function printer(topic: Topic): (flags: ClientFlags) => Promise<void> {
  return (flags) => show(flags, (settings) => printTopic(topic, settings));
}

export function printAll(flags: ClientFlags): Promise<void> {
  return show(flags, printAsFile);
}

export function classify(flags: ClientFlags, requestor: string): Promise<void> {
  return ask(flags, [AdminService.method.classifyRequestor, { requestor }], ({ className, rule }) => {
    print(className);
    note(rule ? `by the pattern ${rule.pattern}` : "no rule matches, so it is the smallest class above 0%");
  });
}

export function setPercents(flags: ClientFlags, pairs: string[]): Promise<void> {
  const percents = new Map<string, number>();
  for (const [name, text] of pairs.map((pair) => splitPair(pair, "class=percent", "last"))) {
    if (percents.has(name)) throw new UsageError(`percents: class ${quote(name)} is given twice`);
    percents.set(name, numberIn(text, `percents.${name}`));
  }
  return update(flags, { percents });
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
  await update(flags, await readSettings(await YamlFile.read(file)));
}

function numberIn(text: string, field: string): number {
  const value = parseDecimal(text);
  if (value === undefined) throw new UsageError(`${field}: expected a number, such as 2.5, but found ${quote(text)}`);
  return value;
}

async function update(flags: ClientFlags, change: Partial<Settings>): Promise<void> {
  refuseProblems((problems) => checkSettings(problems, change));
  const response = await connected(flags, (connection) =>
    connection.call(AdminService.method.updateSettings, updateToWire(change)),
  );
  warn(response.warnings);
  if (flags.json) printJson(UpdateSettingsResponseSchema, response);
  else for (const description of describeSettings(change)) print(description);
}
