// What several commands' flags have in common.

import { type Command, InvalidArgumentError, Option } from "commander";
import { type Address, DEFAULT_ADDRESS, parseAddress } from "../../../lib/base/address.js";
import { messageOf, ungrouped } from "../../../lib/base/text.js";
import { DURATION_HINT, parseDuration } from "../../../lib/base/time.js";
import { parseSize, SIZE_HINT } from "../../../lib/model/resources.js";

export interface ServerFlags {
  server: string;
  tls?: string | true;
  tlsCa?: string;
  waitForServer?: number;
}

export interface ClientFlags extends ServerFlags {
  json?: boolean;
}

/** A flag that can also be given as a variable: --data-dir as ALLOT_DATA_DIR. */
export function setting(flags: string, description: string): Option {
  const option = new Option(flags, description);
  const variable = `ALLOT_${option.name().toUpperCase().replaceAll("-", "_")}`;
  // Templates and unit files leave a variable empty to mean that it is not set.
  if (process.env[variable] === "") delete process.env[variable];
  return option.env(variable);
}

/** The same for a flag without a value. To commander, any value of its variable would turn it on. */
export function toggle(flags: string, description: string): Option {
  const option = setting(flags, description);
  if (/^(0|false|no|off)$/i.test(process.env[option.envVar ?? ""] ?? "")) delete process.env[option.envVar ?? ""];
  return option;
}

/** A worker waits for its scheduler without being told. */
export function withServerFlags(command: Command, { waits = false } = {}): Command {
  const wait = setting("--wait-for-server <duration>", "wait so long for a scheduler that is not up yet");
  const server = setting("--server <host:port>", "the scheduler, or several with commas");
  return command
    .optionsGroup("Connection (a token goes in ALLOT_TOKEN):")
    .addOption(server.default(DEFAULT_ADDRESS).argParser(asAddresses))
    .addOption(toggle("--tls", "use TLS, trusting the system's authorities"))
    .addOption(setting("--tls-ca <file>", "use TLS, trusting this PEM certificate"))
    .addOption(wait.argParser(asDuration).hideHelp(waits))
    .optionsGroup("Options:");
}

/** Lets the flags stand before the subcommand too. */
export function acceptServerFlags(parent: Command): Command {
  return parent
    .addOption(new Option("--server <host:port>").argParser(asAddresses).hideHelp())
    .addOption(new Option("--wait-for-server <duration>").argParser(asDuration).hideHelp())
    .addOption(new Option("--tls").hideHelp())
    .addOption(new Option("--tls-ca <file>").hideHelp());
}

/** A command that calls the scheduler. */
export function clientCommand(parent: Command, usage: string, description: string): Command {
  const command = parent.command(usage).description(description);
  return withServerFlags(command.option("--json", "print the response as protobuf JSON"));
}

export function withLimit(command: Command, items: string, limit: number): Command {
  return command
    .option("--limit <n>", `the most ${items} to show`, asWhole(1), limit)
    .addOption(new Option("--all", `show all ${items}`).implies({ limit: Number.POSITIVE_INFINITY }));
}

/** Makes an action of a function that is loaded on demand. It gets the flags, and then the arguments. */
export function lazily<Flags, Args extends unknown[]>(
  load: () => Promise<(flags: Flags, ...args: Args) => Promise<void>>,
): (this: Command) => Promise<void> {
  return async function () {
    await (await load())(this.optsWithGlobals() as Flags, ...(this.processedArgs as Args));
  };
}

export function asAddress(text: string): Address {
  try {
    return parseAddress(text);
  } catch (error) {
    throw new InvalidArgumentError(`${messageOf(error)}.`);
  }
}

function asAddresses(text: string): string {
  text.split(",").forEach(asAddress);
  return text;
}

export function asWhole(least: number, most = 2 ** 32 - 1): (text: string) => number {
  return (text) => {
    const value = /^-?\d+$/.test(ungrouped(text)) ? Number(ungrouped(text)) : Number.NaN;
    if (value >= least && value <= most) return value;
    throw new InvalidArgumentError(`Expected a whole number from ${least} to ${most}.`);
  };
}

/** Of a resource. */
export function asAmount(text: string): number {
  return /^0?\.\d{1,3}$/.test(text.trim()) ? Number(text) : asWhole(0)(text);
}

export function asDuration(text: string): number {
  const ms = parseDuration(text);
  if (ms === undefined) throw new InvalidArgumentError(`Expected ${DURATION_HINT}.`);
  return ms;
}

/** For a flag that may be repeated. */
export function asList(text: string, earlier: string[] = []): string[] {
  return [...earlier, text];
}

/** The same, or for several with commas, as its variable must have them. */
export function asItems(text: string, earlier: string[] = []): string[] {
  return [...earlier, ...text.split(",").flatMap((item) => item.trim() || [])];
}

/** For a flag that may be repeated, or hold several names with commas. */
export function asNamesFrom<Name extends string>(names: readonly Name[]): (text: string, earlier?: Name[]) => Name[] {
  const spelled = (name: string): string => name.trim().toLowerCase().replace(/[\s_]/g, "-");
  return (text, earlier = []) => [
    ...earlier,
    ...text.split(",").map((word) => {
      const name = names.find((candidate) => spelled(candidate) === spelled(word));
      if (!name) throw new InvalidArgumentError(`Expected one of ${names.map(spelled).join(", ")}.`);
      return name;
    }),
  ];
}

export function asSize(text: string): number {
  const bytes = parseSize(text);
  if (bytes === undefined) throw new InvalidArgumentError(`Expected ${SIZE_HINT}.`);
  return bytes;
}

/** For a flag that may be repeated, or hold several NAME=VALUE with commas, as its variable must. */
export function asPairs<Value>(
  read: (text: string) => Value,
): (text: string, earlier?: Record<string, Value>) => Record<string, Value> {
  return (text, earlier = {}) => {
    const pairs = new Map(Object.entries(earlier));
    for (const pair of text.split(/,(?=[^,=]+=)/)) {
      const [, name, written] = /^\s*([^=]*[^=\s])=(.*)$/s.exec(pair) ?? [];
      if (name === undefined || written === undefined) throw new InvalidArgumentError("Expected NAME=VALUE.");
      const value = read(written);
      if (String(pairs.get(name) ?? value) !== String(value))
        throw new InvalidArgumentError(`${name} is given twice, and can have only one value.`);
      pairs.set(name, value);
    }
    return Object.fromEntries(pairs);
  };
}

/** An amount, or ids in brackets. */
export function asAmountOrIds(text: string): number | string[] {
  const ids = /^\s*\[(.*)\]\s*$/
    .exec(text)?.[1]
    ?.split(",")
    .map((id) => id.trim());
  if (!ids && /^\s*\d{1,9}\s*$/.test(text)) return Number(text);
  if (ids?.every((id) => /^[\w.:/-]+$/.test(id)) && new Set(ids).size === ids.length) return ids;
  throw new InvalidArgumentError("Expected a whole number from 0, or different ids in brackets: gpu=2 or gpu=[0,3].");
}
