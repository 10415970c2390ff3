// What a command leaves behind: its result, its outputs and the tasks that it adds.
import { lstatSync } from "node:fs";
import { lstat, readFile } from "node:fs/promises";
import type { Execution } from "../../lib/agent/execution.js";
import type { Ending } from "../../lib/agent/stop.js";
import { Refusal, unlessItFails } from "../../lib/base/refusal.js";
import { quote } from "../../lib/base/text.js";
import { uploadFiles } from "../../lib/client/upload.js";
import { FileError } from "../../lib/files/file-error.js";
import { filesAt, type LocalFile, matchesOf } from "../../lib/files/local-files.js";
import { ReadingThread } from "../../lib/files/reading-thread.js";
import { decodeText } from "../../lib/files/text-file.js";
import { BOUNDS } from "../../lib/model/bounds.js";
import type { TaskDefinition } from "../../lib/model/job/definition.js";
import type { Connection } from "../../lib/transport/connection.js";
import type { TaskDirectory } from "./task-directory.js";

/** A heartbeat never waits on parsing, nor a short list of tasks behind a long one. */
const READER = new URL("added-tasks-thread.js", import.meta.url);
const forShortLists = new ReadingThread<string, TaskDefinition[]>(READER);
const forLongLists = new ReadingThread<string, TaskDefinition[]>(READER);
const SHORT_LIST_LENGTH = 64 * 1_024;

async function readAdded(text: string | undefined, signal: AbortSignal): Promise<TaskDefinition[]> {
  if (!text) return [];
  return (text.length <= SHORT_LIST_LENGTH ? forShortLists : forLongLists).read("$ALLOT_TASKS", text, signal);
}

export function hasProducts({ outputs }: TaskDefinition, { files }: TaskDirectory): boolean {
  return Boolean(outputs?.length) || isThere(files.ALLOT_RESULT) || isThere(files.ALLOT_TASKS);
}

function isThere(path: string): boolean {
  return unlessItFails(() => lstatSync(path, { throwIfNoEntry: false })) !== undefined;
}

/** A fault in any of it fails a task that had succeeded. All that could be read is kept, however the task ended. */
export async function withProducts(
  ending: Ending,
  { task, stop: { signal } }: Execution,
  directory: TaskDirectory,
  connection: Connection,
): Promise<Ending> {
  const faults: string[] = [];
  const note = (error: unknown): undefined => {
    if (!(error instanceof FileError || error instanceof Refusal)) throw error;
    faults.push(error.message);
  };
  const read = async (variable: keyof TaskDirectory["files"], mostBytes: number): Promise<string | undefined> => {
    const path = directory.files[variable];
    return isThere(path) ? readSmall(path, `$${variable}`, mostBytes) : undefined;
  };

  const result = (await read("ALLOT_RESULT", BOUNDS.resultBytes).catch(note))?.trim();
  const listed = signal.aborted ? undefined : await read("ALLOT_TASKS", BOUNDS.addedBytes).catch(note);
  const added = await readAdded(listed, signal).catch(note);
  const found = new Map<string, LocalFile>();
  for (const pattern of task.outputs ?? []) {
    const matches = await matchesOf(directory.work, pattern);
    // A task that failed is not expected to have made them.
    if (matches.length === 0 && ending.outcome === "Succeeded")
      faults.push(`the declared output ${quote(pattern)} is missing`);
    await collect(directory.work, matches, found, note).catch(note);
  }
  const files = [...found.values()];
  const isStored = await uploadFiles(connection, files, signal.aborted ? undefined : signal).then(() => true, note);
  const outputs = isStored ? files.map(({ path, sha256, executable }) => ({ path, sha256, executable })) : undefined;

  if (faults.length === 0) return { ...ending, result, outputs, added };
  const cause = [ending.cause, ...faults].filter(Boolean).join("; ");
  return { ...ending, outcome: ending.outcome === "Succeeded" ? "Failed" : ending.outcome, cause, result, outputs };
}

/** Not through a link, which from within a container would lead to the worker's files. */
async function readSmall(path: string, name: string, mostBytes: number): Promise<string> {
  const info = await lstat(path).catch(() => undefined);
  if (!info?.isFile()) throw new FileError(`${name} is not a file`);
  if (info.size > mostBytes) throw new FileError(`${name} has ${info.size} bytes, over the limit of ${mostBytes}`);
  return decodeText(name, await readFile(path));
}

async function collect(
  work: string,
  matches: readonly string[],
  found: Map<string, LocalFile>,
  onFault: (fault: FileError) => void,
): Promise<void> {
  for (const match of matches) {
    for await (const file of filesAt(work, match, { fence: work, onFault })) {
      if (found.size === BOUNDS.files && !found.has(file.path)) {
        throw new FileError(`the outputs are over ${BOUNDS.files} files; pack them into an archive`);
      }
      found.set(file.path, file);
    }
  }
}
