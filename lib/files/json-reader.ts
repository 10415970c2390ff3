import { fromJson, type JsonValue } from "@bufbuild/protobuf";
import { type Value, ValueSchema } from "@bufbuild/protobuf/wkt";
import { BOUNDS } from "../model/bounds.js";
import type { Problems } from "../model/problems.js";
import { Bare } from "./bare.js";

/** Reads a value of a file or a program. With `asTyped`, a bare value that JSON would respell, as 3.10, is text. */
export function readJson(problems: Problems, whole: unknown, asTyped: boolean): Value {
  // Each value takes a byte at least, so one that is far too large is refused before it has been written out.
  let room = BOUNDS.resultBytes;
  const read = (at: Problems, source: unknown, depth: number): JsonValue => {
    const refuse = (fault: string): null => {
      at.add([], fault);
      return null;
    };
    if (at.isFull || room < 0) return null;
    if (depth > BOUNDS.jsonDepth) return refuse(`is nested more than ${BOUNDS.jsonDepth} deep`);
    if (source instanceof Bare) {
      if (asTyped && String(source.value) !== source.text) return source.text;
      const isLarge = /^[-+]?\d+$/.test(source.text) && !Number.isSafeInteger(source.value);
      const isRounded = isLarge && String(source.value) !== source.text;
      return isRounded ? refuse("would lose digits as a number; put it in quotes") : read(at, source.value, depth);
    }
    room -= 1 + (typeof source === "string" ? source.length : 0);
    if (source === null || source === undefined || typeof source === "boolean") return source ?? null;
    if (typeof source === "string") return source.isWellFormed() ? source : refuse("is not valid Unicode");
    if (typeof source === "number") return Number.isFinite(source) ? source : refuse(`JSON cannot hold ${source}`);
    if (typeof source !== "object") return refuse(`JSON cannot hold a ${typeof source}`);
    if ("toJSON" in source && typeof source.toJSON === "function") return read(at, source.toJSON(), depth + 1);
    if (Array.isArray(source)) return Array.from(source, (item, index) => read(at.within(index), item, depth + 1));
    if (source instanceof Set) return refuse("JSON cannot hold a set");

    const entries = (source instanceof Map ? [...source] : Object.entries(source)).filter(([, it]) => it !== undefined);
    // Protobuf's maps are plain objects here, which would silently lose this key.
    if (entries.some(([key]) => key === "__proto__")) return refuse('the key "__proto__" cannot be used');
    return Object.fromEntries(entries.map(([key, item]) => [key, read(at.within(String(key)), item, depth + 1)]));
  };
  const json = read(problems, whole, 0);
  if (room < 0) problems.add([], `is larger than ${BOUNDS.resultBytes} bytes as JSON`);
  return fromJson(ValueSchema, room < 0 ? null : json);
}
