import { definedOnly } from "../base/collections.js";
import { plural, quote } from "../base/text.js";
import { BOUNDS } from "./bounds.js";
import type { Problems } from "./problems.js";

export const DEFAULT_POOL = "default";

/** A worker's two amounts that are not named resources. */
export const SLOTS = "slots";
export const MEMORY = "memory";

/** For a worker whose memory is not known. */
export const UNLIMITED_MEMORY = Number.MAX_SAFE_INTEGER;

export type Counts = Readonly<Record<string, number>>;
export type Labels = Readonly<Record<string, string>>;

/** What a task asks of a worker beside slots. */
export interface Needs {
  /** In bytes. */
  memory?: number;
  resources?: Counts;
  labels?: Labels;
}

/** Undefined if there are none. */
export function needsOf({ memory, resources = {}, labels = {} }: Needs): Needs | undefined {
  const some = <Table extends object>(table: Table): Table | undefined =>
    Object.keys(table).length > 0 ? table : undefined;
  const needs = definedOnly({ memory: memory || undefined, resources: some(resources), labels: some(labels) });
  return some(needs);
}

/** Names and quantities, none of them zero. */
export type Amounts = readonly (readonly [name: string, amount: number])[];

export function amountsOf({
  slots = 1,
  memory = 0,
  resources,
}: {
  slots?: number;
  memory?: number;
  resources?: Counts;
}): Amounts {
  return Object.entries({ [SLOTS]: slots, [MEMORY]: memory, ...resources }).filter(([, amount]) => amount > 0);
}

/** A fraction of a resource is a whole number of these parts of one unit. */
export const PARTS = 1_000;

const isFraction = (amount: number): boolean => !Number.isInteger(amount);

/** Without the error that adding fractions leaves. */
export function exactly(amount: number): number {
  return isFraction(amount) ? Math.round(amount * PARTS) / PARTS : amount;
}

/** What pieces of one size can use of whole units. A piece never spans two. */
export function usableIn(units: number, size: number): number {
  return size < 1 ? units * Math.floor(PARTS / Math.round(size * PARTS)) * size : units;
}

/** The API keeps them apart, since its amounts were whole numbers first. */
export function splitFractions(all: Counts | undefined): { resources?: Counts; fractions?: Counts } {
  if (!all || !Object.values(all).some(isFraction)) return { resources: all };
  const those = (is: boolean): Counts =>
    Object.fromEntries(Object.entries(all).filter(([, it]) => isFraction(it) === is));
  return { resources: those(false), fractions: those(true) };
}

/** How many times the amounts fit in the room. `roomOf` says how much pieces of that size can use. */
export function copiesIn(amounts: Amounts, roomOf: (name: string, size: number) => number): number {
  let copies = Number.POSITIVE_INFINITY;
  for (const [name, amount] of amounts) {
    const times = roomOf(name, amount) / amount;
    copies = Math.min(copies, Math.floor(amount < 1 ? times + 1e-6 : times));
  }
  return Math.max(0, copies);
}

const SIGNIFICANT_BITS = 5;

/** Memory and resources, each rounded up by less than a sixteenth, so that many sizes become a few. */
export function roundedUp({ memory = 0, resources = {} }: { memory?: number; resources?: Counts }): {
  memory: number;
  resources: Counts;
} {
  const counts = Object.entries(resources).map(([name, amount]) => [name, roundUp(amount)]);
  return { memory: roundUp(memory), resources: Object.fromEntries(counts) };
}

export function roundUp(amount: number): number {
  if (amount < 1) return amount;
  const unit = 2 ** Math.max(0, Math.ceil(Math.log2(amount)) - SIGNIFICANT_BITS);
  return Math.ceil(amount / unit) * unit;
}

export function describeAmount(name: string, amount: number): string {
  if (name === SLOTS) return plural(amount, "slot");
  return name === MEMORY ? `${formatSize(amount)} of memory` : `${amount} ${name}`;
}

/** Without the name of the resource, and to two decimals. */
export function formatAmount(name: string, amount: number): string {
  return name === MEMORY ? formatSize(amount) : String(Number(amount.toFixed(2)));
}

export const SIZE_HINT = "a size such as 512MiB or 4GB";
const PREFIXES = "KMGT";

/** Bytes, or undefined. 4GB is decimal; 4GiB, 4Gi and 4G are binary. A bare number's unit would be a guess. */
export function parseSize(text: string): number | undefined {
  const [, amount, prefix, suffix] = /^\s*(\d+(?:\.\d+)?)\s*(?:([KMGT])(i?B|i)?|B)\s*$/i.exec(text) ?? [];
  if (amount === undefined) return text.trim() === "0" ? 0 : undefined;
  const power = prefix ? PREFIXES.indexOf(prefix.toUpperCase()) + 1 : 0;
  const bytes = Math.ceil(Number(amount) * (suffix?.toUpperCase() === "B" ? 1_000 : 1_024) ** power);
  return Number.isSafeInteger(bytes) ? bytes : undefined;
}

export function formatSize(bytes: number): string {
  const power = Math.min(Math.floor(Math.log2(Math.max(1, bytes)) / 10), PREFIXES.length);
  return `${Number((bytes / 1_024 ** power).toFixed(2))}${power > 0 ? `${PREFIXES[power - 1]}i` : ""}B`;
}

export function checkLabels(problems: Problems, labels: Labels = {}): void {
  problems.checkAtMost([], Object.keys(labels).length, BOUNDS.traits);
  for (const [name, value] of Object.entries(labels)) {
    if (name.trim() === "") problems.add([name], "a label needs a name");
    const before = problems.found.length;
    problems.checkLabel([name], name);
    if (problems.found.length === before) problems.checkLabel([name], value);
  }
}

/** A name becomes part of a variable's, and must stay apart from the others there. */
export function checkResources(problems: Problems, resources: Counts = {}): void {
  problems.checkAtMost([], Object.keys(resources).length, BOUNDS.traits);
  for (const [name, amount] of Object.entries(resources)) {
    if (isFraction(amount) && !(amount > 0 && amount < 1 && exactly(amount) === amount))
      problems.add([name], `must be a whole number, or a fraction from 0.001 to 0.999 of one, not ${amount}`);
    if (name === SLOTS || name === MEMORY) problems.add([name], `is not a named resource; give ${name} by itself`);
    else if (!/^[a-z][a-z0-9-]{0,62}$/.test(name)) {
      problems.add([name], `${quote(name)} is not a name of lower-case letters, digits and hyphens`);
    }
  }
}
