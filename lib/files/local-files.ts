// Finds the files that a path or a pattern stands for.
import { createHash } from "node:crypto";
import { createReadStream } from "node:fs";
import { lstat, readdir, realpath, stat } from "node:fs/promises";
import { resolve, sep } from "node:path";
import { glob, isDynamicPattern } from "tinyglobby";
import { quote } from "../base/text.js";
import { BOUNDS } from "../model/bounds.js";
import { tidyPath } from "../model/job/files.js";
import { describeFileError, FileError } from "./file-error.js";

export interface LocalFile {
  /** As the caller named it, with the names below a folder added. */
  path: string;
  /** Absolute, with no link in it. */
  source: string;
  sha256: string;
  executable: boolean;
}

/** The path itself if it exists, or else what it matches as a glob pattern. */
export async function matchesOf(root: string, pattern: string): Promise<string[]> {
  if (await lstat(resolve(root, pattern)).catch(() => undefined)) return [pattern];
  if (!isDynamicPattern(pattern)) return [];
  return (await glob(pattern, { cwd: root, onlyFiles: false, expandDirectories: false })).map(tidyPath).sort();
}

export interface Search {
  /** What links may not lead out of. */
  fence?: string;
  /** Called for an entry that cannot be taken; the search goes on. Without it, the fault is thrown. */
  onFault?: (fault: FileError) => void;
}

/** The file, or all below the folder. A link stands for its target. */
export async function* filesAt(
  root: string,
  path: string,
  search: Search = {},
  above: string[] = [],
): AsyncGenerator<LocalFile> {
  const entry = await examine(root, path, search.fence, above).catch((error) => {
    if (!search.onFault || !(error instanceof FileError)) throw error;
    search.onFault(error);
  });
  if (!entry) return;
  if ("sha256" in entry) yield entry;
  else for (const name of entry.names) yield* filesAt(root, `${path}/${name}`, search, [...above, entry.source]);
}

async function examine(
  root: string,
  path: string,
  fence: string | undefined,
  above: readonly string[],
): Promise<LocalFile | { source: string; names: string[] }> {
  const refuse = (fault: string): never => {
    throw new FileError(`${quote(path)} ${fault}`);
  };
  const unreadable = (error: unknown): never =>
    refuse(path.includes("\ufffd") ? "has a name that is not UTF-8" : `cannot be read: ${describeFileError(error)}`);

  const source = await realpath(resolve(root, path)).catch(unreadable);
  if (fence && !`${source}${sep}`.startsWith(`${fence}${sep}`))
    refuse("is a link that leads out of the task's directory");
  const info = await stat(source).catch(unreadable);
  if (info.isDirectory()) {
    if (above.includes(source)) refuse("is a link to a folder above it");
    return { source, names: (await readdir(source).catch(unreadable)).sort() };
  }
  if (!info.isFile()) refuse("is neither a file nor a folder");
  if (info.size > BOUNDS.fileBytes) refuse(`has ${info.size} bytes, over the limit of ${BOUNDS.fileBytes}`);
  return { path, source, sha256: await hashOf(source).catch(unreadable), executable: (info.mode & 0o100) !== 0 };
}

async function hashOf(source: string): Promise<string> {
  const hash = createHash("sha256");
  for await (const data of createReadStream(source)) hash.update(data);
  return hash.digest("hex");
}
