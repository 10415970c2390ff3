import { writeFile } from "node:fs/promises";
import { create } from "@bufbuild/protobuf";
import { plural, quote } from "../../../lib/base/text.js";
import { formatDuration } from "../../../lib/base/time.js";
import { classRows, overallRows, scarceRows } from "../../../lib/display/simulation.js";
import { describeFileError } from "../../../lib/files/file-error.js";
import { readYamlFile } from "../../../lib/files/read-yaml.js";
import { readConfig, readSettings } from "../../../lib/files/settings.js";
import { readWorkers } from "../../../lib/files/workers.js";
import { BOUNDS } from "../../../lib/model/bounds.js";
import { completeChange } from "../../../lib/model/config/check-settings.js";
import type { Config } from "../../../lib/model/config/config.js";
import { DEFAULT_CONFIG } from "../../../lib/model/config/config.js";
import type { Settings } from "../../../lib/model/config/settings.js";
import { DEFAULT_SETTINGS } from "../../../lib/model/config/settings.js";
import type { Farm, SimulationReport, TraceTask } from "../../../lib/model/farm/trace.js";
import { DEFAULT_POOL } from "../../../lib/model/resources.js";
import { toDuration } from "../../../lib/wire/basics.js";
import { AdminService } from "../../../lib/wire/gen/allot/v1/admin_service_pb.js";
import { SimulationReportSchema, SimulationService } from "../../../lib/wire/gen/allot/v1/simulation_service_pb.js";
import { workerFromWire } from "../../../lib/wire/status.js";
import { traceTaskFromWire } from "../../../lib/wire/trace.js";
import { placerFor } from "../../simulator/farm.js";
import { pageOf } from "../../simulator/html.js";
import { simulate as run } from "../../simulator/simulate.js";
import type { DecimalMark } from "../../simulator/traces/numbers.js";
import { readTrace } from "../../simulator/traces/read-trace.js";
import type { Trace } from "../../simulator/traces/table.js";
import { UsageError } from "../common/failure.js";
import type { ClientFlags, ServerFlags } from "../common/flags.js";
import { clearStatusLine, note, write } from "../common/terminal.js";
import { slowProgress } from "../display/progress.js";
import { printTables } from "../display/table.js";
import { connected, printJson } from "./session.js";
import { currentSettings } from "./settings.js";

interface SimulateFlags extends ClientFlags {
  slots?: number;
  workers?: string;
  config?: string;
  settings?: string;
  history?: number;
  decimal?: DecimalMark;
  html?: string;
}

export async function simulate(flags: SimulateFlags, path?: string): Promise<void> {
  if (!path === !flags.history) throw new UsageError("give either a trace or --history");
  const config = flags.config ? await readConfig(await readYamlFile(flags.config)) : DEFAULT_CONFIG;
  const { farm, settings } = await setUp(flags, config);
  const title = path ?? `the last ${formatDuration(flags.history ?? 0)}`;
  const options = { decimal: flags.decimal, readsNeeds: farm.workers !== undefined };
  const trace = path ? await readTrace(path, options) : await readHistory(flags, flags.history);
  reportSkipped(title, trace, farm);
  for (const warning of trace.warnings) note(`warning: ${title}: ${warning}`);

  const own = flags.settings ? await readSettings(await readYamlFile(flags.settings)) : {};
  const changed = { ...settings, ...completeChange(settings, { ...config.settings, ...own }) };
  const report = run(trace.tasks, farm, changed, slowProgress("simulating"));
  warnOfOneClass(trace, report);
  report.skipped += trace.skipped.length;
  clearStatusLine();
  if (flags.html) {
    await writeFile(flags.html, pageOf(title, report)).catch((error) => {
      throw new Error(`${flags.html}: ${describeFileError(error)}`);
    });
  }
  if (flags.json) return printJson(SimulationReportSchema, create(SimulationReportSchema, report));
  printTables(overallRows(report), classRows(report), scarceRows(report));
}

/** A history without a farm of its own is run on the scheduler's workers, and starts from the scheduler's settings. */
async function setUp(flags: SimulateFlags, config: Config): Promise<{ farm: Farm; settings: Settings }> {
  const pools = config.pools.filter((pool) => pool.provider.kind !== "static");
  const machines = new Map(flags.slots ? [[DEFAULT_POOL, flags.slots]] : []);
  const described = flags.workers ? await readWorkers(await readYamlFile(flags.workers)) : undefined;
  if (described || machines.size + pools.length > 0)
    return { farm: { machines, workers: described, pools }, settings: DEFAULT_SETTINGS };
  const advice = "give --slots, --workers, or a --config whose pools have a provider";
  if (!flags.history) throw new UsageError(advice);

  const connectedNow = await connected(flags, (connection) => connection.call(AdminService.method.listWorkers, {}));
  const workers = connectedNow.workers.map(workerFromWire).filter(({ state }) => state === "active");
  if (workers.length === 0) throw new Error(`no worker is active to replay the history on; ${advice}`);
  note(`Replaying on the ${plural(workers.length, "worker")} that the cluster has now.`);
  return { farm: { machines, workers, pools }, settings: await currentSettings(flags) };
}

function warnOfOneClass({ tasks }: Trace, { classes: [only, other] }: SimulationReport): void {
  const requestors = new Set(tasks.map((task) => task.requestor));
  if (only && !other && requestors.size > 1)
    note(
      `warning: all ${requestors.size} requestors are in the class ${quote(only.name)}; --settings can give percents and rules`,
    );
}

function reportSkipped(title: string, { tasks, skipped }: Trace, farm: Farm): void {
  const place = placerFor(farm);
  const misfits = tasks.flatMap((task) => {
    const cause = place(task);
    return typeof cause === "string" ? { line: task.line, cause } : [];
  });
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
    warnings: [],
  };
}

export async function history(flags: ServerFlags & { since?: number }): Promise<void> {
  for (const { submitMs, durationMs, line, needs, ...task } of (await readHistory(flags, flags.since)).tasks) {
    const row = {
      submittedAt: new Date(submitMs).toISOString(),
      durationSeconds: Math.round(durationMs * 1_000) / 1e6,
      ...task,
      ...needs,
      memory: needs?.memory === undefined ? undefined : `${needs.memory}B`,
    };
    await write(process.stdout, `${JSON.stringify(row)}\n`);
  }
}
