// What a file may have in place of a list or a message.

import type { DescField, DescMessage } from "@bufbuild/protobuf";
import { TaskArraySchema, TaskFileSchema, UndoSchema } from "../wire/gen/allot/v1/definition_pb.js";

/** Lists that may be written as text, and what parts their items. A path, a pattern or an id may hold a comma. */
const [LINES, NAMES] = [/\n/, /[,\n]/];
export const SEPARATORS: Readonly<Record<string, RegExp | undefined>> = {
  ...{ needs: LINES, inputs: LINES, outputs: LINES, reports: LINES, requestors: LINES, sees: LINES },
  ...{ pools: NAMES, branches: NAMES, errorExitCodes: NAMES, secrets: NAMES, scopes: NAMES, events: NAMES },
};

export function itemsIn({ localName }: DescField, text: string): string[] | undefined {
  const separator = SEPARATORS[localName];
  if (!separator) return undefined;
  return separator.test(text) ? text.split(separator).flatMap((item) => item.trim() || []) : [text];
}

/** By message: the field that a lone value stands for, and the one that a list does. */
export const ONLY_FIELDS = new Map<DescMessage, { value: string; list?: string }>([
  [TaskFileSchema, { value: "path" }],
  [UndoSchema, { value: "script", list: "argv" }],
  [TaskArraySchema, { value: "count", list: "items" }],
]);

/** Such a key is a home for anchors, or tells an editor of the file's schema. */
export function isIgnored(key: string): boolean {
  return /^(x-|\$schema$)/i.test(key);
}
