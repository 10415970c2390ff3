// Slurm's accounting records. Each job or element of an array is a task, and its steps are passed over.

import { plural, quote } from "../../../lib/base/text.js";
import { seconds } from "../../../lib/base/time.js";
import { Ambiguity } from "./ambiguity.js";
import type { Cells } from "./columns.js";
import type { Fields } from "./sacct-layout.js";
import { sacctLayoutOf } from "./sacct-layout.js";
import type { Table } from "./table.js";
import { parseInstant } from "./times.js";

const ADVICE = "sacct -P -o JobID,User,Account,Submit,Start,Elapsed,AllocTRES,State gives all that is needed";

/** Undefined if it is not sacct's output. */
export function sacctTable(lines: readonly string[]): Table | undefined {
  const layout = sacctLayoutOf(lines);
  if (!layout) return undefined;
  const { names, header, split } = layout;
  const has = (...wanted: string[]): boolean => wanted.some((name) => names.includes(name));
  if (!has("submit", "eligible")) throw new Ambiguity(header + 1, `it has no Submit field; ${ADVICE}`);
  if (!has("elapsed", "elapsedraw") && !(has("start") && has("end")))
    throw new Ambiguity(header + 1, `it has no Elapsed field; ${ADVICE}`);

  const table: Table = { rows: [], skipped: [], presumed: "point" };
  const cutShort = new Set<string>();
  let unsized = 0;
  for (const [index, text] of lines.entries()) {
    // Files that are joined have their header again.
    if (index <= header || /^[-\s|,;]*$|^(#|```)/.test(text) || text.trim() === lines[header]?.trim()) continue;
    const [cells, line] = [split(text), index + 1];
    const fields: Fields = Object.fromEntries(names.map((name, place) => [name, cells?.[place]?.trim() ?? ""]));
    if (!cells) table.skipped.push({ line, cause: "does not have the fields of the header" });
    else if (isStep(fields)) continue;
    else if (hasNeverStarted(fields))
      table.skipped.push({ line, cause: `never started${fields.state ? ` (${quote(fields.state)})` : ""}` });
    else if (!has("elapsed", "elapsedraw") && !isTime(fields.end))
      table.skipped.push({ line, cause: "is still running, and there is no Elapsed field to say for how long" });
    else {
      table.rows.push({ line, cells: cellsOfJob(fields) });
      if (cpusOf(fields) === undefined) unsized++;
    }
    for (const name of ["User", "Account", "AllocTRES", "ReqTRES"])
      if (fields[name.toLowerCase()]?.endsWith("+")) cutShort.add(name);
  }
  table.warnings = [...cutShort].map((name) => `sacct has cut its ${name} field short; give it -P to have all of it`);
  if (!has("alloccpus", "ncpus", "reqcpus", "alloctres", "reqtres"))
    table.warnings.push("it has no AllocTRES or NCPUS field, so each job takes one slot");
  else if (unsized > 0)
    table.warnings.push(
      `the CPUs of ${plural(unsized, "job")} are not known, so each takes one slot and the waits come out too short; add the field NCPUS`,
    );
  return table;
}

/** A step has no user, which tells it even where its id is cut short or left out. */
function isStep({ jobid, jobidraw, user, jobname }: Fields): boolean {
  const id = jobid ?? jobidraw;
  if (id !== undefined && !id.endsWith("+")) return id.includes(".");
  return (
    (id?.includes(".") ?? false) || (user === undefined ? jobname === "batch" || jobname === "extern" : user === "")
  );
}

const isTime = (text = ""): boolean => /\d/.test(text);

/** Older versions give a job that was cancelled in the queue a start, and no length. */
function hasNeverStarted({ start, state = "", nodelist = "", elapsed, elapsedraw, end }: Fields): boolean {
  const hasNoLength = /^[0:]+$/.test(elapsed ?? elapsedraw ?? (start === end ? "0" : ""));
  if (start !== undefined && !isTime(start)) return true;
  return (
    /^(PENDING|PD)/.test(state) ||
    nodelist.startsWith("None assig") ||
    (hasNoLength && /^(CA|DEADLINE|REVOKED)/.test(state))
  );
}

function cellsOfJob(fields: Fields): Cells {
  const { user, account, jobname, partition, submit, eligible, timelimit = "", timelimitraw = "" } = fields;
  const [tres, cpus] = [tresOf(fields), cpusOf(fields) ?? 1];
  const nodes = firstCount(tres.get("node"), fields.allocnodes, fields.nnodes) ?? 1;
  // A class that is named as the account takes all its users, who then take turns.
  const requestor = [account, user].filter(Boolean).join("/");
  const estimate = secondsIn(timelimit) ?? (60 * Number(timelimitraw) || undefined);
  return {
    // Until then it was held, or waited for another job.
    submit: isTime(eligible) ? eligible : submit,
    duration: durationOf(fields),
    requestor,
    slots: String(cpus),
    nodes: String(nodes),
    pool: partition,
    estimate: String(estimate ?? ""),
    durationKey: `${requestor} ${jobname ?? ""} ${cpus} ${estimate ?? ""}`,
    memory: memoryIn(tres.get("mem") ?? fields.reqmem ?? "", cpus, nodes),
    resources: resourcesIn(tres),
  };
}

const firstCount = (...texts: (string | undefined)[]): number | undefined => texts.map(countIn).find(Boolean);

function cpusOf(fields: Fields): number | undefined {
  return firstCount(tresOf(fields).get("cpu"), fields.alloccpus, fields.ncpus, fields.reqcpus);
}

function durationOf({ elapsed, elapsedraw, start = "", end = "" }: Fields): string {
  if (elapsedraw) return elapsedraw;
  if (elapsed !== undefined) return String(secondsIn(elapsed) ?? elapsed);
  const [from, to] = [start, end].map((text) =>
    /^\d+$/.test(text) ? seconds(Number(text)) : parseInstant(text, "day first"),
  );
  return from === undefined || to === undefined ? "" : String((to - from) / 1_000);
}

/** [DD-[HH:]]MM:SS */
function secondsIn(text: string): number | undefined {
  const [, day = 0, hour = 0, minute, second] = /^(?:(\d+)-)?(?:(\d+):)?(\d+):(\d\d(?:\.\d+)?)$/.exec(text) ?? [];
  return minute === undefined
    ? undefined
    : ((Number(day) * 24 + Number(hour)) * 60 + Number(minute)) * 60 + Number(second);
}

/** `cpu=2,mem=8G`. The last pair of one that is cut short is dropped. */
function tresOf({ alloctres, reqtres = "" }: Fields): Map<string, string> {
  const pairs = (alloctres || reqtres).split(",").map((pair) => pair.split("="));
  return new Map(
    pairs.flatMap(([name = "", value]) => (value === undefined || value.endsWith("+") ? [] : [[name, value]])),
  );
}

/** sacct may write 2048 as 2K. */
function countIn(text = ""): number | undefined {
  const [, count, prefix = ""] = /^(\d+(?:\.\d+)?)([KM])?$/.exec(text) ?? [];
  return count === undefined ? undefined : Math.round(Number(count) * 1_024 ** (prefix ? "KM".indexOf(prefix) + 1 : 0));
}

/** Without a unit it is in MiB. Older versions add c or n, for each CPU or each node. */
function memoryIn(text: string, cpus: number, nodes: number): string {
  const [, count, prefix = "M", each] = /^(\d+(?:\.\d+)?)([KMGTP])?([cn?])?$/.exec(text) ?? [];
  const bytes =
    Number(count) * 1_024 ** ("KMGTP".indexOf(prefix) + 1) * (each === "c" ? cpus : each === "n" ? nodes : 1);
  return bytes > 0 ? `${Math.ceil(bytes)}B` : "";
}

/** `gres/gpu:a100=2` repeats `gres/gpu=2` where both are tracked. The memory and use of GPUs are not asked for. */
function resourcesIn(tres: ReadonlyMap<string, string>): string {
  const counts = new Map<string, number>();
  for (const [key, value] of tres) {
    const [, name, type] = /^gres\/(?!gpumem|gpuutil)([^:]+)(:.*)?$/.exec(key) ?? [];
    if (name && !(type && tres.has(`gres/${name}`))) counts.set(name, (counts.get(name) ?? 0) + (countIn(value) ?? 0));
  }
  return [...counts].map(([name, count]) => `${name.toLowerCase().replace(/[^a-z0-9]/g, "-")}=${count}`).join(" ");
}
