// What protobuf's JSON reader would misread, such as "1s500ms", or would refuse without naming the field.

import {
  type DescEnum,
  type DescField,
  type DescMessage,
  fromJson,
  fromJsonString,
  type JsonValue,
  toBinary,
} from "@bufbuild/protobuf";
import { DurationSchema, FieldMaskSchema, TimestampSchema, ValueSchema } from "@bufbuild/protobuf/wkt";
import { isObject } from "../../../lib/base/json.js";
import { Refusal } from "../../../lib/base/refusal.js";
import { messageOf } from "../../../lib/base/text.js";
import { BOUNDS } from "../../../lib/model/bounds.js";
import { type Problems, refuseProblems } from "../../../lib/model/problems.js";
import { describeUnknown } from "../../../lib/wire/unknown-fields.js";

const utf8 = new TextDecoder("utf-8", { fatal: true });

/** A request, and its type by name, as a thread can be sent them. */
export interface JsonOrder {
  protoFile: string;
  message: string;
  bytes: Uint8Array;
}

export function binaryOfJson(schema: DescMessage, bytes: Uint8Array): Uint8Array {
  const text = checkedJson(schema, bytes);
  try {
    return toBinary(schema, fromJsonString(schema, text));
  } catch (error) {
    throw new Refusal("INVALID_ARGUMENT", messageOf(error));
  }
}

/** The text of a request, once it has passed. */
export function checkedJson(schema: DescMessage, bytes: Uint8Array): string {
  const { text, json } = parse(bytes);
  refuseProblems((problems) => checkMessage(problems, schema, json));
  return text;
}

function parse(bytes: Uint8Array): { text: string; json: JsonValue } {
  try {
    const text = utf8.decode(bytes);
    return { text, json: JSON.parse(text) };
  } catch (error) {
    throw new Refusal("INVALID_ARGUMENT", `the request is not JSON in UTF-8: ${messageOf(error)}`);
  }
}

function checkMessage(problems: Problems, schema: DescMessage, json: JsonValue): void {
  if (schema.typeName === ValueSchema.typeName) {
    if (isDeeperThan(BOUNDS.jsonDepth, json)) problems.add([], `is nested more than ${BOUNDS.jsonDepth} deep`);
  } else if (schema.typeName === DurationSchema.typeName) {
    if (typeof json !== "string" || !/^-?\d{1,11}(\.\d{1,9})?s$/.test(json))
      problems.add([], 'must be a number of seconds, such as "90s" or "1.5s"');
  } else if (schema.typeName === TimestampSchema.typeName) {
    if (!isTimestamp(json)) problems.add([], 'must be a time such as "2026-12-31T09:30:00Z"');
  } else if (schema.typeName === FieldMaskSchema.typeName) {
    if (typeof json !== "string" || json.includes("_"))
      problems.add([], 'must be one string of names in camel case, such as "percents,maxLosses"');
  } else if (isObject(json)) checkFields(problems, schema, json);
  else problems.add([], "must be an object");
}

function isTimestamp(json: JsonValue): boolean {
  try {
    fromJson(TimestampSchema, json);
    return true;
  } catch {
    return false;
  }
}

function isDeeperThan(depth: number, json: JsonValue): boolean {
  if (typeof json !== "object" || json === null) return false;
  return Object.values(json).some((item) => depth === 0 || isDeeperThan(depth - 1, item));
}

function checkFields(problems: Problems, schema: DescMessage, json: Record<string, JsonValue>): void {
  for (const [key, value] of Object.entries(json)) {
    if (problems.isFull) return;
    const field = schema.fields.find(({ name, jsonName }) => key === jsonName || key === name);
    if (field) checkField(problems.within(key), field, value);
    else problems.add([key], describeUnknown(key, schema));
  }
}

/** A wrong scalar, list or map is left to the reader, which names its field. */
function checkField(problems: Problems, field: DescField, json: JsonValue): void {
  const check = (within: Problems, item: JsonValue): void => {
    if (field.message) checkMessage(within, field.message, item);
    else if (field.enum) checkEnum(within, field.enum, item);
  };
  if (json === null || (!field.message && !field.enum)) return;
  if (field.fieldKind === "list") {
    if (Array.isArray(json)) for (const [index, item] of json.entries()) check(problems.within(index), item);
  } else if (field.fieldKind === "map") {
    if (isObject(json)) for (const [key, item] of Object.entries(json)) check(problems.within(key), item);
  } else check(problems, json);
}

function checkEnum(problems: Problems, { values }: DescEnum, json: JsonValue): void {
  if (problems.isFull || values.some(({ name, number }) => json === name || json === number)) return;
  const names = values.filter(({ number }) => number !== 0).map(({ name }) => name);
  problems.add([], `must be one of ${names.join(", ")}`);
}
