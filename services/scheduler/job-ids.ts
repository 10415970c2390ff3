import { randomInt } from "node:crypto";
import { monotonicFactory } from "ulid";

/** randomInt draws on a cache; the package's own source makes a system call for every character. */
const nextUlid = monotonicFactory(() => randomInt(32) / 32);

export function newJobId(now: number): string {
  return nextUlid(now).toLowerCase();
}
