import { byteLength, messageOf } from "../../base/text.js";
import { LIMITS } from "../bounds.js";
import type { Path, Problems } from "../problems.js";

/** One JSON value. The scheduler passes it on without looking inside. */
export type JsonText = string;

export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** An item as a command sees it: a string is itself, and anything else is JSON. */
export function asVariable(item: JsonText): string {
  return item.startsWith('"') ? JSON.parse(item) : item;
}

export function checkResult(problems: Problems, path: Path, text: JsonText): void {
  if (byteLength(text) > LIMITS.resultBytes) {
    problems.add(path, `is larger than ${LIMITS.resultBytes} bytes; write it to an output file instead`);
    return;
  }
  try {
    JSON.parse(text);
  } catch (error) {
    problems.add(path, `is not JSON: ${messageOf(error)}`);
  }
}
