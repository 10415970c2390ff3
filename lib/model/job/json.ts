import type { JsonText } from "../../base/json.js";
import { byteLength, messageOf } from "../../base/text.js";
import { BOUNDS } from "../bounds.js";
import type { Path, Problems } from "../problems.js";

/** An item as a command sees it: a string is itself, and anything else is JSON. */
export function asVariable(item: JsonText): string {
  return item.startsWith('"') ? JSON.parse(item) : item;
}

export function checkResult(problems: Problems, path: Path, text: JsonText): void {
  if (byteLength(text) > BOUNDS.resultBytes) {
    problems.add(path, `is larger than ${BOUNDS.resultBytes} bytes; write it to an output file instead`);
    return;
  }
  try {
    JSON.parse(text);
  } catch (error) {
    problems.add(path, `is not JSON: ${messageOf(error)}`);
  }
}
