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
const MS_A_TICK = 10;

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

/** Its fields go by their numbers in proc(5). */
function readStat(pid: number): { state?: string; field(number: number): number } {
  const stat = read(`/proc/${pid}/stat`);
  // The program's name comes before these fields, in brackets, and may itself hold anything.
  const fields = stat?.slice(stat.lastIndexOf(")") + 2).split(" ") ?? [];
  return { state: fields[0], field: (number) => Number(fields[number - 3] ?? 0) };
}

/** With that of the children which it has waited for. */
export function cpuMsOf(pid: number): number {
  const { field } = readStat(pid);
  return MS_A_TICK * (field(14) + field(15) + field(16) + field(17));
}

function readEntry(pid: number): ProcessEntry | undefined {
  const { state, field } = readStat(pid);
  // One whose first thread has left looks dead while the others run.
  if (!state || (state === "Z" && field(20) <= 1)) return undefined;
  return { pid, parent: field(4), group: field(5), session: field(6), startedAt: field(22) };
}

export function markOf(pid: number): number | undefined {
  return Number(/^Max file locks +(\d+)/m.exec(read(`/proc/${pid}/limits`) ?? "")?.[1]) || undefined;
}

/** Unless the kernel does not say. */
export function ownChildren(): number[] | undefined {
  return read(`/proc/self/task/${process.pid}/children`)?.split(" ").filter(Boolean).map(Number);
}

/** With the process itself. */
export function descendantsOf(leader: number): number[] {
  const family = new Set([leader]);
  for (const pid of family)
    for (const thread of unlessItFails(() => readdirSync(`/proc/${pid}/task`)) ?? [])
      for (const child of read(`/proc/${pid}/task/${thread}/children`)?.split(" ") ?? [])
        if (child) family.add(Number(child));
  return [...family];
}

const [PEAK, HELD, PROPORTIONAL] = [
  /^VmHWM:\s*(\d+)/gm,
  /^Rss(?:Anon|Shmem):\s*(\d+)/gm,
  /^Pss_(?:Anon|Shmem):\s*(\d+)/gm,
];

/** In bytes. What it holds leaves out the pages of files, which the kernel can take back; its peak does not. */
export function memoryOf(pid: number): Record<"peak" | "held", number> {
  const status = read(`/proc/${pid}/status`);
  return { peak: bytesIn(status, PEAK) ?? 0, held: bytesIn(status, HELD) ?? 0 };
}

/** What it holds, with each shared page split between its holders. Where the kernel will not say, each counts in full. */
export function proportionalMemoryOf(pid: number): number {
  return bytesIn(read(`/proc/${pid}/smaps_rollup`), PROPORTIONAL) ?? memoryOf(pid).held;
}

function bytesIn(text: string | undefined, lines: RegExp): number | undefined {
  const found = [...(text ?? "").matchAll(lines)];
  return found.length > 0 ? found.reduce((total, [, kibibytes]) => total + 1_024 * Number(kibibytes), 0) : undefined;
}

function read(path: string): string | undefined {
  return unlessItFails(() => readFileSync(path, "utf8"));
}
