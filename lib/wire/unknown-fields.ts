import type { DescField, DescMessage, Message } from "@bufbuild/protobuf";
import { nearest, quote } from "../base/text.js";
import type { Problems } from "../model/problems.js";

export function namesOf(schema: DescMessage): string[] {
  return schema.fields.map((field) => field.localName);
}

export function describeUnknown(key: string, schema: DescMessage): string {
  const names = namesOf(schema);
  const suggestion = nearest(key, names);
  return suggestion
    ? `unknown field; did you mean ${quote(suggestion)}?`
    : `unknown field; the fields here are ${names.join(", ")}`;
}

/** A field from a newer client may be a condition or a limit. Running the job without it would be wrong. */
export function checkKnownFields(problems: Problems, schema: DescMessage, message: Message): void {
  for (const { no } of message.$unknown ?? []) {
    problems.add([], `field number ${no} of ${schema.name} is unknown to this version of the scheduler`);
  }
  for (const field of nestedIn(schema)) {
    const value = (message as unknown as Record<string, Message | Message[] | undefined>)[field.localName];
    if (Array.isArray(value)) {
      for (const [index, item] of value.entries()) {
        checkKnownFields(problems.within(field.localName, index), field.message, item);
      }
    } else if (value && field.fieldKind === "map") {
      for (const [key, item] of Object.entries(value as object)) {
        checkKnownFields(problems.within(field.localName, key), field.message, item as Message);
      }
    } else if (value && "$typeName" in value) {
      checkKnownFields(problems.within(field.localName), field.message, value);
    }
  }
}

type NestedField = DescField & { message: DescMessage };
const nested = new Map<DescMessage, NestedField[]>();

function nestedIn(schema: DescMessage): NestedField[] {
  const fields =
    nested.get(schema) ?? schema.fields.filter((field): field is NestedField => !!field.message && !field.oneof);
  nested.set(schema, fields);
  return fields;
}
