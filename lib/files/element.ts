// Paths that name a task's place in its array.

import type { JsonText } from "../base/json.js";
import { asVariable } from "../model/job/json.js";
import { FileError } from "./file-error.js";

const VARIABLE = /\$(?:ALLOT_(INDEX|ITEM)\b|\{ALLOT_(INDEX|ITEM)\})/g;

export function namesElement(path: string): boolean {
  return path.search(VARIABLE) >= 0;
}

export function forElement(path: string, { index, item }: { index: number; item?: JsonText }): string {
  return path.replace(VARIABLE, (_, bare?: string, braced?: string) => {
    if ((bare ?? braced) === "INDEX") return String(index);
    if (item === undefined) throw new FileError("$ALLOT_ITEM needs an array of items");
    return asVariable(item);
  });
}
