// Lays files, links and folders out below a root. Links are made last, and nothing is written through one.

import { chmodSync, constants, copyFileSync, lstatSync, mkdirSync, rmSync, symlinkSync } from "node:fs";
import { copyFile } from "node:fs/promises";
import { join } from "node:path";
import { addTo } from "../base/collections.js";
import { quote } from "../base/text.js";
import { pauser, SMALL_FILE_BYTES } from "../files/local-files.js";
import { foldersOf, type TaskFile } from "../model/job/files.js";

export interface Target {
  /** Absolute. Its folder is there, and is no link. */
  path: string;
  executable: boolean;
}

/** `fill` must write each content, by its hash, to its targets, replacing whatever is there and following no link. */
export async function layOut(
  root: string,
  entries: readonly TaskFile[],
  fill: (targets: ReadonlyMap<string, readonly Target[]>) => Promise<void>,
): Promise<void> {
  const [targets, made, pause] = [new Map<string, Target[]>(), new Set<string>(), pauser()];
  mkdirSync(root, { recursive: true });
  for (const { path, sha256, executable, folder } of entries) {
    if (path.split("/").includes("..")) throw new Error(`${quote(path)} leads out of ${root}`);
    for (const name of foldersOf(folder ? `${path}/` : path))
      if (made.size < made.add(name).size) makeFolder(join(root, name));
    if (sha256) addTo(targets, sha256, { path: join(root, path), executable });
    await pause();
  }
  await fill(targets);
  for (const { path, link } of entries) {
    if (link) makeLink(link, join(root, path));
    await pause();
  }
}

function makeFolder(path: string): void {
  const found = lstatSync(path, { throwIfNoEntry: false });
  if (!found) mkdirSync(path, { recursive: true });
  else if (!found.isDirectory()) throw new Error(`${path} is in the way: it is a link or a file`);
}

/** It replaces a file or a link, and never a folder, so no later path can lead through it. */
function makeLink(text: string, path: string): void {
  const found = lstatSync(path, { throwIfNoEntry: false });
  if (found?.isDirectory()) throw new Error(`${path} is in the way: it is a folder`);
  if (found) rmSync(path);
  symlinkSync(text, path);
}

/** A small file costs a fraction as much without the thread pool. */
export async function copyTo({ path, executable }: Target, source: string, size: number): Promise<void> {
  if (lstatSync(path, { throwIfNoEntry: false })) rmSync(path);
  const mode = constants.COPYFILE_FICLONE | constants.COPYFILE_EXCL;
  if (size > SMALL_FILE_BYTES) await copyFile(source, path, mode);
  else copyFileSync(source, path, mode);
  if (executable) makeExecutable(path);
}

/** For whoever may read it. */
export function makeExecutable(path: string): void {
  const { mode } = lstatSync(path);
  chmodSync(path, mode | ((mode & 0o444) >> 2));
}
