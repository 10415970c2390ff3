// Reads the files in which a command leaves its result and the tasks that it adds.

import { lstat, readFile } from "node:fs/promises";
import { unlessItFails } from "../../lib/base/refusal.js";
import { FileError } from "../../lib/files/file-error.js";
import { ReadingThread } from "../../lib/files/reading-thread.js";
import { decodeText, encodingOf } from "../../lib/files/text-file.js";
import type { TaskDefinition } from "../../lib/model/job/definition.js";

/** A heartbeat never waits on parsing, nor a short list of tasks behind a long one. */
const READER = new URL("added-tasks-thread.js", import.meta.url);
const forShortLists = new ReadingThread<string, TaskDefinition[]>(READER);
const forLongLists = new ReadingThread<string, TaskDefinition[]>(READER);
const SHORT_LIST_LENGTH = 64 * 1_024;

export async function readAdded(text: string | undefined, signal: AbortSignal): Promise<TaskDefinition[]> {
  if (!text) return [];
  return (text.length <= SHORT_LIST_LENGTH ? forShortLists : forLongLists).read("$ALLOT_TASKS", text, signal);
}

/** Not through a link, which from within a container would lead to the worker's files. */
export async function readSmall(
  path: string,
  name: string,
  mostBytes: number,
  { isGrowing = false } = {},
): Promise<string> {
  const info = await lstat(path).catch(() => undefined);
  if (!info?.isFile()) throw new FileError(`${name} is not a file`);
  if (info.size > mostBytes) throw new FileError(`${name} has ${info.size} bytes, over the limit of ${mostBytes}`);
  const bytes = await readFile(path);
  if (!isGrowing) return decodeText(name, bytes);
  // It may end in the middle of a character.
  if (encodingOf(bytes) === "utf-8") return decodeText(name, bytes.subarray(0, bytes.lastIndexOf("\n") + 1));
  return unlessItFails(() => decodeText(name, bytes)) ?? "";
}
