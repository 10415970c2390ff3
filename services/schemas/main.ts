// Writes the JSON Schemas of the files that people write into a folder. It reads the protos, with their comments, from
// standard input: `npm run generate`.

import { writeFile } from "node:fs/promises";
import { buffer } from "node:stream/consumers";
import { createFileRegistry, type DescField, type DescMessage, fromBinary, ScalarType } from "@bufbuild/protobuf";
import { FileDescriptorSetSchema } from "@bufbuild/protobuf/wkt";
import { spellingOf } from "../../lib/files/message-reader.js";
import { ONLY_FIELDS, SEPARATORS } from "../../lib/files/shorthands.js";

const FILES = {
  job: "JobDefinition",
  schedule: "ScheduleDefinition",
  repo: "RepoDefinition",
  config: "Config",
  settings: "Settings",
};
/** The numbers of `message_type` and `field` in descriptor.proto, by which comments are placed. */
const [MESSAGES, FIELDS] = [4, 2];

type Schema = Record<string, unknown>;

const KNOWN: Record<string, Schema> = {
  "google.protobuf.Value": {},
  "google.protobuf.Duration": { anyOf: [{ type: "string" }, { const: 0 }], examples: ["90s", "30m", "1h30m"] },
};

function scalarSchema(scalar: ScalarType | undefined): Schema {
  // A bare value stays as it was typed where text is wanted, and a number may have a unit or separators.
  if (scalar === ScalarType.STRING) return { type: ["string", "number", "boolean", "null"] };
  if (scalar === ScalarType.BOOL) return { enum: [true, false, "yes", "no", "on", "off"] };
  if (scalar === ScalarType.UINT64) return { type: ["string", "integer"], examples: ["512MiB", "4GiB"] };
  return { type: [scalar === ScalarType.DOUBLE ? "number" : "integer", "string"], pattern: "^[-+.\\d]" };
}

function commentOn(message: DescMessage, field?: DescField): string | undefined {
  const { messageType, sourceCodeInfo } = message.file.proto;
  const path = [
    MESSAGES,
    messageType.indexOf(message.proto),
    ...(field ? [FIELDS, message.proto.field.indexOf(field.proto)] : []),
  ];
  return sourceCodeInfo?.location
    .find((it) => it.path.join() === path.join())
    ?.leadingComments.replace(/\s+/g, " ")
    .trim();
}

function schemaOf(root: DescMessage): Schema {
  const definitions: Record<string, Schema> = {};
  const ofValue = (field: DescField): Schema => {
    if (field.message) return KNOWN[field.message.typeName] ?? refer(field.message);
    const named = field.enum?.values.filter(({ number }) => number !== 0);
    return named ? { enum: named.map(({ localName }) => spellingOf(localName)) } : scalarSchema(field.scalar);
  };
  const ofField = (field: DescField): Schema => {
    if (field.parent.name === "TaskDefinition" && field.name === "resources")
      return { type: "object", additionalProperties: scalarSchema(ScalarType.DOUBLE) };
    if (field.fieldKind === "map") return { type: "object", additionalProperties: ofValue(field) };
    if (field.fieldKind !== "list") return ofValue(field);
    return { type: SEPARATORS[field.localName] ? ["array", "string"] : "array", items: ofValue(field) };
  };
  const ofMessage = (message: DescMessage): Schema => {
    const properties = message.fields.map((field) => [
      field.localName,
      { description: commentOn(message, field), ...ofField(field) },
    ]);
    const patternProperties = { "^(x-|\\$schema$|<<$)": {}, "^[a-z]+(_[a-z]+)+$": {} };
    const whole = {
      type: "object",
      properties: Object.fromEntries(properties),
      patternProperties,
      additionalProperties: false,
    };
    const short = [...ONLY_FIELDS].find(([{ typeName }]) => typeName === message.typeName)?.[1];
    const alone = message.fields.filter(({ localName }) => localName === short?.value || localName === short?.list);
    return short ? { anyOf: [whole, ...alone.map(ofField)] } : whole;
  };
  const refer = (message: DescMessage): Schema => {
    definitions[message.name] ??= ofMessage(message);
    return { allOf: [{ $ref: `#/definitions/${message.name}` }] };
  };
  return {
    $schema: "http://json-schema.org/draft-07/schema#",
    description: commentOn(root),
    ...ofMessage(root),
    definitions,
  };
}

const registry = createFileRegistry(fromBinary(FileDescriptorSetSchema, await buffer(process.stdin)));
for (const [name, type] of Object.entries(FILES)) {
  const schema = schemaOf(registry.getMessage(`allot.v1.${type}`) as DescMessage);
  await writeFile(`${process.argv[2]}/${name}.schema.json`, `${JSON.stringify(schema)}\n`);
}
