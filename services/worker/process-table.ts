import { readdir, readFile } from "node:fs/promises";
import { MARK_VARIABLE } from "./environment.js";

export interface ProcessEntry {
  pid: number;
  group: number;
  session: number;
  mark?: string;
}

export const HAS_PROCESS_TABLE = process.platform === "linux";

const MARK = new RegExp(`(?:^|\0)${MARK_VARIABLE}=([^\0]*)`);
const READS_AT_ONCE = 32;

let reading: Promise<unknown> = Promise.resolve();
let queued: Promise<ProcessEntry[]> | undefined;

/** Live processes, read after this call. Callers share a reading, so stopping a hundred tasks costs one. */
export function listProcesses(): Promise<ProcessEntry[]> {
  queued ??= reading.then(() => {
    queued = undefined;
    return readTable();
  });
  reading = queued;
  return queued;
}

async function readTable(): Promise<ProcessEntry[]> {
  const names = HAS_PROCESS_TABLE ? await readdir("/proc").catch(() => []) : [];
  const pids = names.map(Number).filter(Number.isInteger);
  const entries: ProcessEntry[] = [];
  while (pids.length > 0) entries.push(...(await Promise.all(pids.splice(0, READS_AT_ONCE).map(readEntry))).flat());
  return entries;
}

async function readEntry(pid: number): Promise<ProcessEntry[]> {
  const read = (file: string): Promise<string> => readFile(`/proc/${pid}/${file}`, "latin1").catch(() => "");
  const stat = await read("stat");
  // The program's name comes before these fields, in brackets, and may itself hold anything.
  const [state, , group, session] = stat.slice(stat.lastIndexOf(")") + 2).split(" ");
  if (!session || state === "Z" || session === "0") return [];
  return [{ pid, group: Number(group), session: Number(session), mark: MARK.exec(await read("environ"))?.[1] }];
}
