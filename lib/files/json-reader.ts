import type { Value } from "@bufbuild/protobuf/wkt";
import { BOUNDS } from "../model/bounds.js";
import type { Problems } from "../model/problems.js";
import { Bare } from "./bare.js";

const holding = (kind: Value["kind"]): Value => ({ $typeName: "google.protobuf.Value", kind });
const NULL = holding({ case: "nullValue", value: 0 });

/** Reads a value of a file or a program. With `asTyped`, a bare value that JSON would respell, as 3.10, is text. */
export function readJson(problems: Problems, whole: unknown, asTyped: boolean): Value {
  // Each value takes a byte at least, so one that is far too large is refused before it has been written out.
  let room = BOUNDS.resultBytes;
  const path: (string | number)[] = [];
  const refuse = (fault: string): Value => {
    problems.add(path, fault);
    return NULL;
  };
  const readAt = (key: string | number, source: unknown, depth: number): Value => {
    path.push(key);
    const value = read(source, depth + 1);
    path.pop();
    return value;
  };
  const read = (source: unknown, depth: number): Value => {
    if (problems.isFull || room < 0) return NULL;
    if (depth > BOUNDS.jsonDepth) return refuse(`is nested more than ${BOUNDS.jsonDepth} deep`);
    if (source instanceof Bare) {
      if (asTyped && String(source.value) !== source.text) return holding({ case: "stringValue", value: source.text });
      const isLarge = /^[-+]?\d+$/.test(source.text) && !Number.isSafeInteger(source.value);
      const isRounded = isLarge && String(source.value) !== source.text;
      return isRounded ? refuse("would lose digits as a number; put it in quotes") : read(source.value, depth);
    }
    room -= 1 + (typeof source === "string" ? source.length : 0);
    if (source === null || source === undefined) return NULL;
    if (typeof source === "boolean") return holding({ case: "boolValue", value: source });
    if (typeof source === "string")
      return source.isWellFormed() ? holding({ case: "stringValue", value: source }) : refuse("is not valid Unicode");
    if (typeof source === "number")
      return Number.isFinite(source)
        ? holding({ case: "numberValue", value: source })
        : refuse(`JSON cannot hold ${source}`);
    if (typeof source !== "object") return refuse(`JSON cannot hold a ${typeof source}`);
    if ("toJSON" in source && typeof source.toJSON === "function") return read(source.toJSON(), depth + 1);
    if (source instanceof Set) return refuse("JSON cannot hold a set");
    if (Array.isArray(source)) {
      const values = Array.from(source, (item, index) => readAt(index, item, depth));
      return holding({ case: "listValue", value: { $typeName: "google.protobuf.ListValue", values } });
    }

    const fields: Record<string, Value> = {};
    for (const [key, item] of source instanceof Map ? source : Object.entries(source)) {
      if (item === undefined) continue;
      // Protobuf's maps are plain objects here, which would silently lose this key.
      if (key === "__proto__") return refuse('the key "__proto__" cannot be used');
      fields[key] = readAt(String(key), item, depth);
    }
    return holding({ case: "structValue", value: { $typeName: "google.protobuf.Struct", fields } });
  };
  const value = read(whole, 0);
  return room < 0 ? refuse(`is larger than ${BOUNDS.resultBytes} bytes as JSON`) : value;
}
