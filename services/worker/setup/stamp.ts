import { createHash } from "node:crypto";
import { type BigIntStats, lstatSync } from "node:fs";
import { lstat, readdir } from "node:fs/promises";
import { join } from "node:path";
import { unlessItFails } from "../../../lib/base/refusal.js";

/**
 * Differs whenever a file, or anything in a folder, has been written, replaced or removed. A task or a cleaner of
 * temporary files can do that to a worker's caches, but cannot set a change time back.
 */
export async function stampOf(path: string): Promise<string> {
  const info = await lstat(path, { bigint: true }).catch(() => undefined);
  if (!info?.isDirectory()) return stampFrom(info);
  const names = (await readdir(path).catch(() => [])).sort();
  const stamps = await Promise.all(names.map((name) => stampOf(join(path, name))));
  return createHash("sha256")
    .update(JSON.stringify([names, stamps]))
    .digest("hex");
}

export function stampOfFile(path: string): string {
  return stampFrom(unlessItFails(() => lstatSync(path, { bigint: true })));
}

function stampFrom(info: BigIntStats | undefined): string {
  return info ? `${info.ino} ${info.size} ${info.ctimeNs}` : "missing";
}
