// What Linux shows of processes. Each command's mark is its limit on file locks, which the kernel has not applied since
// version 2.4. It is inherited through any fork, exec, new session or emptied environment.

import { readdirSync, readFileSync } from "node:fs";
import { setImmediate } from "node:timers/promises";
import { unlessItFails } from "../../../lib/base/refusal.js";

export interface ProcessEntry {
  pid: number;
  parent: number;
  group: number;
  session: number;
  /** In ticks since the machine started. */
  startedAt: number;
  mark?: number;
}

export const HAS_PROCESS_TABLE = process.platform === "linux";

/** On a machine that starts processes all the time, there are always new ones. */
const MOST_LISTINGS = 4;

let nextReading: Promise<ProcessEntry[]> | undefined;

/** Live processes that are younger than the worker. Callers share a reading, so stopping a hundred tasks costs one. */
export function listProcesses(): Promise<ProcessEntry[]> {
  nextReading ??= setImmediate().then(() => {
    nextReading = undefined;
    return HAS_PROCESS_TABLE ? readTable() : [];
  });
  return nextReading;
}

/** A daemon may fork and exit between the listing and its turn, so the listing is repeated. */
function readTable(): ProcessEntry[] {
  const since = readEntry(process.pid)?.startedAt ?? 0;
  const seen = new Map<number, ProcessEntry | undefined>();
  for (let [listings, before] = [0, -1]; seen.size > before && listings < MOST_LISTINGS; listings++) {
    before = seen.size;
    for (const pid of readdirSync("/proc").map(Number)) if (pid > 0 && !seen.has(pid)) seen.set(pid, readEntry(pid));
  }
  return [...seen.values()].flatMap((it) => (it && it.startedAt >= since ? { ...it, mark: markOf(it.pid) } : []));
}

function readEntry(pid: number): ProcessEntry | undefined {
  const stat = read(`/proc/${pid}/stat`) ?? "";
  // The program's name comes before these fields, in brackets, and may itself hold anything.
  const fields = stat.slice(stat.lastIndexOf(")") + 2).split(" ");
  const field = (number: number): number => Number(fields[number - 3]);
  // One whose first thread has left looks dead while the others run.
  const isDead = fields[0] === "Z" && field(20) <= 1;
  if (!stat || isDead) return undefined;
  return { pid, parent: field(4), group: field(5), session: field(6), startedAt: field(22) };
}

export function markOf(pid: number): number | undefined {
  return Number(/^Max file locks +(\d+)/m.exec(read(`/proc/${pid}/limits`) ?? "")?.[1]) || undefined;
}

/** Unless the kernel does not say. */
export function ownChildren(): number[] | undefined {
  return read(`/proc/self/task/${process.pid}/children`)?.split(" ").filter(Boolean).map(Number);
}

function read(path: string): string | undefined {
  return unlessItFails(() => readFileSync(path, "utf8"));
}
