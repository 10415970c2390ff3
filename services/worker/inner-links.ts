// In a sandbox or a container, a task knows its directory by another path, which is in the absolute links that it makes.

import { lstat, readdir, readlink, rm, symlink } from "node:fs/promises";
import { dirname, join, relative } from "node:path";
import { isWithin, matchesOf } from "../../lib/files/glob.js";
import { withRealFolder } from "../../lib/files/local-tree.js";
import { INSIDE } from "./task-directory.js";

/** Makes those that are among the outputs relative. What cannot be read is left for their collection to report. */
export async function mendInnerLinks(patterns: readonly string[], work: string): Promise<void> {
  for (const pattern of patterns) {
    for (const match of await matchesOf(work, pattern)) {
      const path = withRealFolder(join(work, match));
      const entry = path && isWithin(work, path) && (await lstat(path).catch(() => undefined));
      if (entry) await mend(path, entry, work).catch(() => {});
    }
  }
}

async function mend(
  path: string,
  entry: Record<"isDirectory" | "isSymbolicLink", () => boolean>,
  work: string,
): Promise<void> {
  for (const inner of entry.isDirectory() ? await readdir(path, { withFileTypes: true }) : [])
    if (!inner.isFile()) await mend(join(path, inner.name), inner, work);
  const target = entry.isSymbolicLink() ? await readlink(path) : "";
  if (!isWithin(INSIDE.work, target)) return;
  await rm(path);
  await symlink(relative(dirname(path), work + target.slice(INSIDE.work.length)) || ".", path);
}
