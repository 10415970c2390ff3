// A message as a file has it: what message-reader.ts reads back to the same.

import {
  create,
  type DescField,
  type DescMessage,
  isFieldSet,
  type Message,
  ScalarType,
  toJson,
} from "@bufbuild/protobuf";
import { type Duration, DurationSchema, type Value, ValueSchema } from "@bufbuild/protobuf/wkt";
import { formatDuration } from "../base/time.js";
import { formatSize, parseSize } from "../model/resources.js";
import { fromDuration } from "../wire/basics.js";
import { JobDefinitionSchema } from "../wire/gen/allot/v1/definition_pb.js";
import { spellingOf } from "./message-reader.js";
import type { JobSpec } from "./spec.js";

/** Without what would make a submit of it return the same job, or run at another commit. */
export function writeJob(job = create(JobDefinitionSchema)): JobSpec {
  const again = { ...job, idempotencyKey: "", revision: job.commit || job.revision, commit: "" };
  const { tasks, ...fields } = writeMessage(JobDefinitionSchema, again);
  return { ...fields, tasks } as JobSpec;
}

function writeMessage(schema: DescMessage, message: Message): Record<string, unknown> {
  const fields = schema.fields.filter((field) => isFieldSet(message, field));
  const values = message as unknown as Record<string, unknown>;
  const written = Object.fromEntries(
    fields.map((field) => [field.localName, writeField(field, values[field.localName])]),
  );
  const { noRetries, fractions, ...rest } = written;
  if (noRetries) rest.retries ??= 0;
  return fractions ? { ...rest, resources: { ...(rest.resources as object), ...fractions } } : rest;
}

function writeField(field: DescField, value: unknown): unknown {
  if (field.fieldKind === "list") return (value as unknown[]).map((item) => writeValue(field, item));
  if (field.fieldKind !== "map") return writeValue(field, value);
  return Object.fromEntries(Object.entries(value as object).map(([key, item]) => [key, writeValue(field, item)]));
}

function writeValue(field: DescField, value: unknown): unknown {
  if (field.message === ValueSchema) return toJson(ValueSchema, value as Value);
  if (field.message === DurationSchema) return formatDuration(fromDuration(value as Duration) ?? 0);
  if (field.message) return writeMessage(field.message, value as Message);
  if (field.enum) return spellingOf(field.enum.value[value as number]?.localName ?? "");
  if (field.scalar !== ScalarType.UINT64) return typeof value === "bigint" ? Number(value) : value;
  const size = formatSize(Number(value));
  return parseSize(size) === Number(value) ? size : `${value}B`;
}
