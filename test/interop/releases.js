// The released versions, built again from this repository's history.

import { readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { ROOT, run, succeed } from "../support/processes.js";

/** Each release adds a line, and none is ever removed. */
export const RELEASES = [
  // The oldest first.
  { version: "0.1.0", commit: "9d5b92674d862ec627339ca9eb87c666fd56050c" },
];

/** Builds it in that empty folder, and returns the start of a command line that runs it. */
export async function buildRelease({ version, commit }, dir) {
  const { code, stderr } = await run(["git", "archive", "--output", join(dir, "source.tar"), commit], { cwd: ROOT });
  if (code !== 0) {
    const advice = "In a shallow clone, run `git fetch --unshallow`.";
    throw new Error(`Release ${version} is built from commit ${commit}, which git cannot read. ${advice}\n${stderr}`);
  }
  await succeed(["tar", "-xf", "source.tar"], { cwd: dir });
  if (hasTodaysDependencies(dir)) symlinkSync(join(ROOT, "node_modules"), join(dir, "node_modules"));
  else await succeed(["npm", "ci", "--ignore-scripts", "--no-audit", "--no-fund", "--prefer-offline"], { cwd: dir });
  await succeed(["npm", "run", "build"], { cwd: dir });
  return [process.execPath, join(dir, readJson(dir, "package.json").bin.allot)];
}

/** Packages that have been added since do it no harm. */
function hasTodaysDependencies(dir) {
  const [then, today] = [dir, ROOT].map((it) => readJson(it, "package-lock.json").packages);
  return Object.entries(then).every(([path, locked]) => path === "" || isDeepStrictEqual(locked, today[path]));
}

function readJson(dir, name) {
  return JSON.parse(readFileSync(join(dir, name), "utf8"));
}
