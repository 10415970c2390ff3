// Finds the files that a path or a pattern stands for.
import { createHash } from "node:crypto";
import { createReadStream } from "node:fs";
import { lstat, readdir, realpath, stat } from "node:fs/promises";
import { resolve, sep } from "node:path";
import { glob, isDynamicPattern } from "tinyglobby";
import { tidyPath } from "../../model/files.js";
import { LIMITS } from "../../model/limits.js";
import { quote } from "../../model/text.js";
import { describeFileError, FileError } from "../reading/text-file.js";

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

/** The file, or all below the folder. A link stands for its target, which must be inside the `fence` if there is one. */
export async function* filesAt(
  root: string,
  path: string,
  fence?: string,
  above: string[] = [],
): AsyncGenerator<LocalFile> {
  const refuse = (fault: string): never => {
    throw new FileError(`${quote(path)} ${fault}`);
  };
  const unreadable = (error: unknown): never => refuse(`cannot be read: ${describeFileError(error)}`);

  const source = await realpath(resolve(root, path)).catch(unreadable);
  if (fence && !`${source}${sep}`.startsWith(`${fence}${sep}`))
    refuse("is a link that leads out of the task's directory");
  const info = await stat(source).catch(unreadable);
  if (info.isDirectory()) {
    if (above.includes(source)) refuse("is a link to a folder above it");
    const names = await readdir(source).catch(unreadable);
    for (const name of names.sort()) yield* filesAt(root, `${path}/${name}`, fence, [...above, source]);
    return;
  }
  if (!info.isFile()) refuse("is neither a file nor a folder");
  if (info.size > LIMITS.fileBytes) refuse(`has ${info.size} bytes, over the limit of ${LIMITS.fileBytes}`);
  yield { path, source, sha256: await hashOf(source).catch(unreadable), executable: (info.mode & 0o100) !== 0 };
}

async function hashOf(source: string): Promise<string> {
  const hash = createHash("sha256");
  for await (const data of createReadStream(source)) hash.update(data);
  return hash.digest("hex");
}
