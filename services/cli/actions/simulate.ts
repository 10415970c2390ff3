import { writeFile } from "node:fs/promises";
import { create } from "@bufbuild/protobuf";
import { plural } from "../../../lib/base/text.js";
import { formatDuration } from "../../../lib/base/time.js";
import { classRows, overallRows } from "../../../lib/display/simulation.js";
import { describeFileError } from "../../../lib/files/file-error.js";
import { readYamlFile } from "../../../lib/files/read-yaml.js";
import { readConfig } from "../../../lib/files/settings.js";
import { BOUNDS } from "../../../lib/model/bounds.js";
import { completeChange } from "../../../lib/model/config/check-settings.js";
import { DEFAULT_CONFIG } from "../../../lib/model/config/config.js";
import { DEFAULT_SETTINGS } from "../../../lib/model/config/settings.js";
import type { Farm, TraceTask } from "../../../lib/model/farm/trace.js";
import { DEFAULT_POOL } from "../../../lib/model/resources.js";
import { toDuration } from "../../../lib/wire/basics.js";
import { SimulationReportSchema, SimulationService } from "../../../lib/wire/gen/allot/v1/simulation_service_pb.js";
import { traceTaskFromWire } from "../../../lib/wire/trace.js";
import { misfitOf } from "../../simulator/farm.js";
import { pageOf } from "../../simulator/html.js";
import { simulate as run } from "../../simulator/simulate.js";
import type { DecimalMark } from "../../simulator/traces/numbers.js";
import { readTrace } from "../../simulator/traces/read-trace.js";
import type { Trace } from "../../simulator/traces/table.js";
import { UsageError } from "../common/failure.js";
import type { ClientFlags, ServerFlags } from "../common/flags.js";
import { clearStatusLine, note, print, write } from "../common/terminal.js";
import { slowProgress } from "../display/progress.js";
import { printTable } from "../display/table.js";
import { connected, printJson } from "./session.js";

interface SimulateFlags extends ClientFlags {
  slots?: number;
  config?: string;
  history?: number;
  decimal?: DecimalMark;
  html?: string;
}

export async function simulate(flags: SimulateFlags, path?: string): Promise<void> {
  if (!path === !flags.history) throw new UsageError("give either a trace or --history");
  const config = flags.config ? await readConfig(await readYamlFile(flags.config)) : DEFAULT_CONFIG;
  const farm: Farm = {
    machines: new Map(flags.slots ? [[DEFAULT_POOL, flags.slots]] : []),
    pools: config.pools.filter((pool) => pool.provider.kind !== "static"),
  };
  if (farm.machines.size + farm.pools.length === 0)
    throw new UsageError("give --slots, or a --config whose pools have a provider");
  const title = path ?? `the last ${formatDuration(flags.history ?? 0)}`;
  const trace = path ? await readTrace(path, flags.decimal) : await readHistory(flags, flags.history);
  reportSkipped(title, trace, farm);

  const report = run(
    trace.tasks,
    farm,
    { ...DEFAULT_SETTINGS, ...completeChange(DEFAULT_SETTINGS, config.settings) },
    slowProgress("simulating"),
  );
  report.skipped += trace.skipped.length;
  clearStatusLine();
  if (flags.html) {
    await writeFile(flags.html, pageOf(title, report)).catch((error) => {
      throw new Error(`${flags.html}: ${describeFileError(error)}`);
    });
  }
  if (flags.json) return printJson(SimulationReportSchema, create(SimulationReportSchema, report));
  printTable(overallRows(report));
  print("");
  printTable(classRows(report));
}

function reportSkipped(title: string, { tasks, skipped }: Trace, farm: Farm): void {
  const misfits = tasks.map((task) => ({ line: task.line, cause: misfitOf(task, farm) })).filter(({ cause }) => cause);
  const all = [...skipped, ...misfits].sort((a, b) => a.line - b.line);
  for (const { line, cause } of all.slice(0, BOUNDS.problems)) note(`warning: ${title}:${line}: skipped: ${cause}`);
  if (all.length > BOUNDS.problems) note(`warning: ${plural(all.length - BOUNDS.problems, "more row")} skipped`);
}

/** A stream that breaks starts over, so that it is gathered whole before any of it is used. */
async function readHistory(flags: ServerFlags, sinceMs?: number): Promise<Trace> {
  let tasks: TraceTask[] = [];
  const request = () => {
    tasks = [];
    return { since: toDuration(sinceMs) };
  };
  await connected(flags, async (connection) => {
    for await (const page of connection.stream(SimulationService.method.exportHistory, request))
      tasks.push(...page.tasks.map(traceTaskFromWire));
  });
  return {
    tasks: tasks
      .reverse()
      .sort((a, b) => a.submitMs - b.submitMs)
      .map((task, index) => ({ ...task, line: index + 1 })),
    skipped: [],
  };
}

export async function history(flags: ServerFlags & { since?: number }): Promise<void> {
  for (const { submitMs, durationMs, line, ...task } of (await readHistory(flags, flags.since)).tasks) {
    const row = {
      submittedAt: new Date(submitMs).toISOString(),
      durationSeconds: Math.round(durationMs) / 1_000,
      ...task,
    };
    await write(process.stdout, `${JSON.stringify(row)}\n`);
  }
}
