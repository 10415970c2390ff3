// What a path or a glob pattern stands for. A link that matches is one match, and nothing is looked for behind it.

import { lstatSync, readdirSync, realpathSync } from "node:fs";
import { posix, resolve } from "node:path";
import { setImmediate } from "node:timers/promises";
import picomatch from "picomatch";
import { unlessItFails } from "../base/refusal.js";
import { type Turns, withPauses } from "../base/turns.js";

export function exists(path: string): boolean {
  return unlessItFails(() => lstatSync(path, { throwIfNoEntry: false })) !== undefined;
}

/** Both are absolute. */
export function isWithin(folder: string, path: string): boolean {
  return path === folder || path.startsWith(folder.endsWith("/") ? folder : `${folder}/`);
}

export function realPathOf(path: string): string | undefined {
  return unlessItFails(() => realpathSync.native(path));
}

/** The path itself if it exists, or else what it matches. The search takes no link that leads out of the root. */
export async function matchesOf(root: string, pattern: string): Promise<string[]> {
  if (exists(resolve(root, pattern))) return [pattern];
  const { base, glob, isGlob, negated } = picomatch.scan(pattern, { unescape: true });
  if (!isGlob || negated) return [];
  const isMatch = picomatch(glob, { posix: true });
  const [start, matches, followed] = [resolve(root, base), [] as string[], new Set<string>()];
  const depth = glob.includes("**") ? Number.POSITIVE_INFINITY : glob.split("/").length;

  /** Without a limit on the depth, what the search reaches anyway is not entered again. */
  const mayFollow = (link: string): boolean => {
    const target = realPathOf(link);
    if (!target || !isWithin(root, target)) return false;
    if (Number.isFinite(depth)) return true;
    if (isWithin(start, target) || isWithin(target, start) || followed.has(target)) return false;
    followed.add(target);
    return true;
  };
  function* search(folder: string, level: number): Turns {
    for (const entry of unlessItFails(() => readdirSync(resolve(start, folder), { withFileTypes: true })) ?? []) {
      const path = posix.join(folder, entry.name);
      const hasMatched = isMatch(path);
      if (hasMatched) matches.push(posix.join(base, path));
      if (level === depth) continue;
      if (entry.isDirectory() || (entry.isSymbolicLink() && !hasMatched && mayFollow(resolve(start, path))))
        yield* search(path, level + 1);
    }
    yield;
  }
  await withPauses(search(".", 1), setImmediate);
  return matches.sort();
}

/** Of an entry in a list of inputs or outputs. */
export function isExclusion(root: string, entry: string): boolean {
  return entry.startsWith("!") && entry !== "!" && !exists(resolve(root, entry));
}

/** Takes the entries with their "!". As in .gitignore, a pattern with no slash before its end matches at any depth. */
export function excluderOf(exclusions: readonly string[]): (path: string) => boolean {
  if (exclusions.length === 0) return () => false;
  const anchored = exclusions
    .map((entry) => entry.slice(1).replace(/(?<=.)\/+$/, ""))
    .map((pattern) => (pattern.includes("/") ? pattern.replace(/^\.?\//, "") : `**/${pattern}`));
  const isMatch = picomatch(
    anchored.flatMap((pattern) => [pattern, `${pattern}/**`]),
    { dot: true, posix: true },
  );
  return (path) => isMatch(path) || isMatch(path.replace(/^(\.\.\/|\/)+/, ""));
}
