// Described in proto/allot/v1/secret_service.proto.

import { byteLength, quote } from "../../base/text.js";
import { BOUNDS } from "../bounds.js";
import type { Path, Problems } from "../problems.js";

export interface StoredSecret {
  name: string;
  requestors: readonly string[];
  allowPatches: boolean;
  setBy: string;
  setAt: number;
  /** Its value, encrypted. */
  sealed: Uint8Array;
}

/** An entry of a task's `secrets`, which is NAME or VARIABLE=NAME. */
export function partsOfEntry(entry: string): { variable: string; name: string } {
  const [variable = "", ...rest] = entry.split("=").map((part) => part.trim());
  return { variable, name: rest.length > 0 ? rest.join("=") : variable };
}

/** It does not repeat the text, in case that is a value. */
export function checkSecretName(problems: Problems, path: Path, name: string): void {
  if (!/^[A-Za-z_]\w*$/.test(name) || name.length > BOUNDS.nameLength)
    problems.add(path, "the name of a secret has only letters, digits and underscores, as NPM_TOKEN has");
  else if (name.startsWith("ALLOT_")) problems.add(path, "names that start with ALLOT_ are the worker's");
}

/** `echo` and editors end a line, which is no part of a token. A key of several lines needs its last line end. */
export function tidyValue(text: string): string {
  return /^[^\n]*\n+$/.test(text) ? text.slice(0, text.indexOf("\n")) : text;
}

export function checkSecretValue(problems: Problems, value: string): void {
  if (value.trim() === "") problems.add(["value"], "is empty");
  if (value.includes("\0")) problems.add(["value"], "contains a NUL byte, which no variable can hold; use base64");
  problems.checkAtMost(["value"], byteLength(value), BOUNDS.secretBytes);
}

export function checkSecretEntries(problems: Problems, entries: readonly string[], env: object = {}): void {
  problems.checkAtMost([], entries.length, BOUNDS.traits);
  const variables = new Map<string, string>();
  for (const [index, entry] of entries.entries()) {
    const { variable, name } = partsOfEntry(entry);
    for (const part of new Set([variable, name])) checkSecretName(problems, [index], part);
    if (Object.hasOwn(env, variable)) problems.add([index], `${quote(variable)} is in env too`);
    if ((variables.get(variable) ?? name) !== name) problems.add([index], `${quote(variable)} is given twice`);
    variables.set(variable, name);
  }
}
