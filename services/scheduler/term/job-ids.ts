import { randomInt } from "node:crypto";
import { decodeTime, monotonicFactory } from "ulid";

/** randomInt draws on a cache; the package's own source makes a system call for every character. */
const nextUlid = monotonicFactory(() => randomInt(32) / 32);

export function newJobId(now: number): string {
  return nextUlid(now).toLowerCase();
}

/** Ids sort by age, so they go on from the last even if the clock is now behind the one that made it. */
export function continueJobIds(lastId: string): void {
  nextUlid(decodeTime(lastId.toUpperCase()) + 1);
}
