// Between google.protobuf.Value and the JSON text that the model holds.
import { fromJson } from "@bufbuild/protobuf";
import { type Value, ValueSchema } from "@bufbuild/protobuf/wkt";
import type { JsonText } from "../base/json.js";
import { Refusal } from "../base/refusal.js";
import { compareText } from "../base/text.js";
import { BOUNDS } from "../model/bounds.js";

/** Keys are sorted, since a map may arrive in any order and equal values must come out identical. */
export function jsonFromWire({ kind }: Value, depth = 0): JsonText {
  if (depth > BOUNDS.jsonDepth) refuse(`is nested more than ${BOUNDS.jsonDepth} deep`);
  switch (kind.case) {
    case "listValue":
      return `[${kind.value.values.map((item) => jsonFromWire(item, depth + 1))}]`;
    case "structValue": {
      const { fields } = kind.value;
      const keys = Object.keys(fields).sort(compareText);
      return `{${keys.map((key) => `${JSON.stringify(key)}:${jsonFromWire(fields[key] as Value, depth + 1)}`).join()}}`;
    }
    case "numberValue":
      return Number.isFinite(kind.value) ? String(kind.value) : refuse(`holds ${kind.value}, which JSON cannot`);
    case "stringValue":
    case "boolValue":
      return JSON.stringify(kind.value);
    default:
      return "null";
  }
}

export function jsonToWire(text: JsonText): Value {
  return fromJson(ValueSchema, JSON.parse(text));
}

function refuse(fault: string): never {
  throw new Refusal("INVALID_ARGUMENT", `an input or item ${fault}`);
}
