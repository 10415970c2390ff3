// Reads what people write into protobuf messages, by their descriptors, so that files and the API cannot drift apart.

import {
  create,
  type DescEnum,
  type DescField,
  type DescMessage,
  type MessageShape,
  ScalarType,
} from "@bufbuild/protobuf";
import { DurationSchema, ValueSchema } from "@bufbuild/protobuf/wkt";
import { definedOnly } from "../base/collections.js";
import { isObject } from "../base/json.js";
import { quote, ungrouped } from "../base/text.js";
import { DURATION_HINT, parseDuration } from "../base/time.js";
import { inheritedFields } from "../model/job/defaults.js";
import { Problems } from "../model/problems.js";
import { parseSize, SIZE_HINT, splitFractions } from "../model/resources.js";
import { toDuration } from "../wire/basics.js";
import { blankTask } from "../wire/definition.js";
import type { TaskDefinition } from "../wire/gen/allot/v1/definition_pb.js";
import { JobDefinitionSchema, TaskDefinitionSchema } from "../wire/gen/allot/v1/definition_pb.js";
import { describeUnknown, namesOf } from "../wire/unknown-fields.js";
import { Bare } from "./bare.js";
import { readJson } from "./json-reader.js";
import { isIgnored, itemsIn, ONLY_FIELDS } from "./shorthands.js";

/** A field may be spelled as in the proto file, or as in protobuf's JSON. */
export function canonicalName(name: string): string {
  if (!name.includes("_")) return name;
  return name.replace(/(?<=[a-z])_([a-z])/g, (_, letter: string) => letter.toUpperCase());
}

/** Values that go to a handler are data; those that go to a command end up as text. */
type Audience = "handler" | "command";

export function readMessage<Schema extends DescMessage>(
  problems: Problems,
  schema: Schema,
  source: unknown,
  audience: Audience = "command",
): MessageShape<Schema> {
  const entries = entriesOf(problems, spelledOut(schema, source), () => `the fields ${namesOf(schema).join(", ")}`);
  const within = entries.some(([key]) => key === "handler") ? "handler" : audience;
  const fields: Record<string, unknown> = {};
  for (const [key, value] of entries) {
    if (problems.isFull) break;
    if (isIgnored(key)) continue;
    const name = canonicalName(key);
    const field = Object.hasOwn(schema.field, name) ? schema.field[name] : undefined;
    if (!field) problems.add([key], describeUnknown(key, schema));
    else if (name in fields) problems.add([key], "is given twice");
    else
      fields[name] =
        isAbsent(value) && !isJson(field) ? undefined : readField(problems.within(name), field, value, within);
  }
  if ((schema as DescMessage) === JobDefinitionSchema && fields.defaults) fillInDefaults(problems, fields, entries);
  const isTask = (schema as DescMessage) === TaskDefinitionSchema;
  return (isTask ? taskOf(fields) : create(schema as DescMessage, fields)) as MessageShape<Schema>;
}

/** A file says two things in one field for which the message has two. */
function taskOf(fields: Partial<TaskDefinition>): TaskDefinition {
  const task = Object.assign(blankTask(), definedOnly(fields));
  if (fields.retries === 0) task.noRetries = true;
  const { resources, fractions } = splitFractions(fields.resources);
  return fractions ? Object.assign(task, { resources, fractions: { ...task.fractions, ...fractions } }) : task;
}

const COMPANIONS: Readonly<Record<string, string>> = { retries: "noRetries", resources: "fractions" };

/** Here, since a message cannot tell a task's own `retries: 0` from a field that it lacks. */
function fillInDefaults(problems: Problems, job: Record<string, unknown>, entries: [string, unknown][]): void {
  const namesIn = (source: unknown): string[] =>
    entriesOf(new Problems(), source, String).map(([key]) => canonicalName(key));
  const written = Object.fromEntries(entries);
  const offered = namesIn(written.defaults).filter((name) => !isIgnored(name));
  if (offered.includes("id")) problems.add(["defaults", "id"], "each task needs its own");
  const { defaults, tasks = [] } = job as { defaults: Record<string, unknown>; tasks?: (object | undefined)[] };
  tasks.forEach((task = {}, index) => {
    const inherited = inheritedFields(offered, namesIn((written.tasks as unknown[])[index]));
    const names = inherited.flatMap((name) => [name, COMPANIONS[name] ?? name]);
    Object.assign(task, Object.fromEntries(names.map((name) => [name, defaults[name]])));
  });
  job.defaults = undefined;
}

function spelledOut(schema: DescMessage, source: unknown): unknown {
  const { value, list } = ONLY_FIELDS.get(schema) ?? {};
  const name = Array.isArray(source) ? list : textOf(source) !== undefined && value;
  return name ? { [name]: source } : source;
}

/** There, null is a value. */
function isJson(field: DescField): boolean {
  return field.fieldKind === "message" && field.message === ValueSchema;
}

function readField(problems: Problems, field: DescField, source: unknown, audience: Audience): unknown {
  if (field.fieldKind === "list") {
    const text = textOf(source);
    const items = (text && itemsIn(field, text)) || source;
    if (!Array.isArray(items)) return mismatch(problems, "a list, such as [a, b]", source);
    return Array.from(items, (item, index) => readValue(problems.within(index), field, item, audience));
  }
  if (field.fieldKind === "map") {
    const entries = entriesOf(problems, source, () => "names with values, such as { a: 1 }");
    // Protobuf's maps are plain objects here, which would silently lose this key.
    if (entries.some(([key]) => key === "__proto__")) problems.add(["__proto__"], "this name cannot be used");
    return Object.fromEntries(
      entries.map(([key, item]) => [key, readValue(problems.within(key), field, item, audience)]),
    );
  }
  return readValue(problems, field, source, audience);
}

function readValue(problems: Problems, field: DescField, source: unknown, audience: Audience): unknown {
  if (problems.isFull) return undefined;
  if (field.message === ValueSchema) return readJson(problems, source, audience === "command");
  if (field.message && field.message !== DurationSchema) return readMessage(problems, field.message, source, audience);
  const { expected, parse } = field.message ? DURATION : field.enum ? enumSyntax(field.enum) : syntaxOf(field);
  const text = textOf(source);
  return (text === undefined ? undefined : parse(text)) ?? mismatch(problems, expected, source);
}

interface Syntax {
  expected: string;
  parse(text: string): unknown;
}

const DURATION: Syntax = { expected: DURATION_HINT, parse: (text) => toDuration(parseDuration(text)) };

const AMOUNT: Syntax = { expected: "a whole number, or a fraction such as 0.5", parse: parseAmount };

function parseAmount(text: string): number | undefined {
  const fraction =
    /^\s*(0?\.\d|[1-9]\d*\.\d{1,2}\s*$)/.test(text) && !text.includes("%") ? parseDecimal(text) : undefined;
  return fraction ?? (wholeSyntax(0, 2 ** 32 - 1).parse(text) as number | undefined);
}

function syntaxOf(field: DescField): Syntax {
  if (field === TaskDefinitionSchema.field.resources) return AMOUNT;
  switch (field.scalar) {
    case ScalarType.STRING:
      return { expected: "text", parse: (text) => (text.isWellFormed() ? text : undefined) };
    case ScalarType.BOOL:
      return { expected: "true or false", parse: (text) => BOOLEANS.get(text.trim().toLowerCase()) };
    case ScalarType.DOUBLE:
      return { expected: "a number, such as 2.5", parse: parseDecimal };
    case ScalarType.UINT64:
      return { expected: SIZE_HINT, parse: (text) => toBigInt(parseSize(text)) };
    case ScalarType.INT64:
      return wholeSyntax(-Number.MAX_SAFE_INTEGER, Number.MAX_SAFE_INTEGER, BigInt);
    case ScalarType.INT32:
      return wholeSyntax(-(2 ** 31), 2 ** 31 - 1);
    default:
      return wholeSyntax(0, 2 ** 32 - 1);
  }
}

const toBigInt = (value: number | undefined): bigint | undefined => (value === undefined ? undefined : BigInt(value));

const BOOLEANS = new Map(Object.entries({ true: true, yes: true, on: true, false: false, no: false, off: false }));

/** A percent sign may follow. */
export function parseDecimal(text: string): number | undefined {
  const digits = /^([-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?)\s*%?$/i.exec(text.trim())?.[1];
  return digits === undefined ? undefined : Number(digits);
}

function wholeSyntax(least: number, most: number, convert: (value: number) => unknown = Number): Syntax {
  const parse = (text: string): unknown => {
    // 1.000 is a thousand to half the world.
    const value = /%|\.\d{3}\s*$/.test(text) ? undefined : parseDecimal(ungrouped(text));
    return value !== undefined && Number.isInteger(value) && value >= least && value <= most
      ? convert(value)
      : undefined;
  };
  return { expected: `a whole number from ${least} to ${most}`, parse };
}

/** Of an enum's value. */
export function spellingOf(localName: string): string {
  return localName.toLowerCase().replaceAll("_", "-");
}

function enumSyntax({ values }: DescEnum): Syntax {
  const named = values.filter((value) => value.number !== 0);
  return {
    expected: `one of ${named.map((value) => spellingOf(value.localName)).join(", ")}`,
    parse: (text) =>
      named.find(({ name, localName }) => [name, localName].includes(text.trim().toUpperCase().replace(/[- ]/g, "_")))
        ?.number,
  };
}

function textOf(source: unknown): string | undefined {
  if (source instanceof Bare) return source.text;
  return ["string", "number", "boolean"].includes(typeof source) ? String(source) : undefined;
}

function isAbsent(source: unknown): boolean {
  return source === undefined || source === null || (source instanceof Bare && source.value === null);
}

function entriesOf(problems: Problems, source: unknown, expected: () => string): [string, unknown][] {
  if (source instanceof Map) return [...source].map(([key, value]) => [String(key), value ?? new Bare("", null)]);
  if (isObject(source) && !(source instanceof Bare)) {
    return Object.entries(source).filter(([, value]) => value !== undefined);
  }
  return mismatch(problems, expected(), source) ?? [];
}

function mismatch(problems: Problems, expected: string, source: unknown): undefined {
  const text = textOf(source);
  const structure = Array.isArray(source) ? "a list" : isAbsent(source) ? "nothing" : "a mapping";
  const found = text ? quote(text) : text === "" ? "nothing" : structure;
  const hint = expected === "text" && found === "a mapping" ? '; text with ": " in it needs quotes around it all' : "";
  problems.add([], `expected ${expected}, but found ${found}${hint}`);
  return undefined;
}
