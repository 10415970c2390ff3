// Files on this machine, with the hashes of their contents.

import { closeSync, constants, openSync, readSync } from "node:fs";
import { open } from "node:fs/promises";
import { setImmediate } from "node:timers/promises";
import { quote } from "../base/text.js";
import { withPauses } from "../base/turns.js";
import { BOUNDS } from "../model/bounds.js";
import { sha256Of, sha256OfAll } from "../transport/bytes.js";
import { describeFileError, FileError } from "./file-error.js";
import { type LocalFile, LocalTree, type Place, type Search } from "./local-tree.js";

/** Up to this size, a file is read in one call, and travels in a batch. */
export const SMALL_FILE_BYTES = 256 << 10;
const TURN_MS = 5;
/** It may have become a link or a pipe since it was listed. */
const READING = constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK;

export async function filesAt(places: readonly Place[], search: Search): Promise<LocalFile[]> {
  const tree = new LocalTree(search);
  await withPauses(tree.add(places), setImmediate);
  if (tree.entries.size > BOUNDS.files)
    search.onFault(new FileError(`there are over ${BOUNDS.files} files; pack them into an archive`));

  const files: LocalFile[] = [];
  const pause = pauser();
  for (const file of [...tree.entries.values()].slice(0, BOUNDS.files)) {
    try {
      if (!file.link && !file.folder)
        file.sha256 = file.size > SMALL_FILE_BYTES ? await sha256OfAll(bytesOf(file)) : sha256Of(smallContentOf(file));
      files.push(file);
    } catch (error) {
      if (!(error instanceof FileError)) throw error;
      search.onFault(error);
    }
    await pause();
  }
  return files;
}

/** For long runs of calls that block: what it returns gives other work a turn every few milliseconds. */
export function pauser(): () => Promise<void> | undefined {
  let dueAt = performance.now() + TURN_MS;
  return () => {
    if (performance.now() < dueAt) return undefined;
    return setImmediate().then(() => {
      dueAt = performance.now() + TURN_MS;
    });
  };
}

export function changed({ path }: LocalFile): FileError {
  return new FileError(`${quote(path)} changed while it was being sent`);
}

export function smallContentOf(file: LocalFile): Buffer {
  const data = Buffer.allocUnsafe(file.size);
  let fd: number | undefined;
  try {
    fd = openSync(file.source, READING);
    if (readSync(fd, data) < file.size) throw changed(file);
    return data;
  } catch (error) {
    throw unreadable(file, error);
  } finally {
    if (fd !== undefined) closeSync(fd);
  }
}

export async function* bytesOf(file: LocalFile, start = 0, size = file.size): AsyncGenerator<Uint8Array> {
  try {
    const handle = await open(file.source, READING);
    let left = size;
    for await (const data of handle.createReadStream({
      start,
      end: start + size - 1,
      highWaterMark: BOUNDS.fileChunkBytes,
    })) {
      left -= data.length;
      yield data;
    }
    if (left > 0) throw changed(file);
  } catch (error) {
    throw unreadable(file, error);
  }
}

function unreadable({ path }: LocalFile, error: unknown): FileError {
  return error instanceof FileError
    ? error
    : new FileError(`${quote(path)} cannot be read: ${describeFileError(error)}`);
}
