import { type ScheduleSummary, summarizeSchedule } from "../../../lib/client/schedules.js";
import { sendSchedule } from "../../../lib/client/sending.js";
import { readSchedule } from "../../../lib/files/definitions.js";
import { readYamlFile } from "../../../lib/files/read-yaml.js";
import {
  AddScheduleResponseSchema,
  type Schedule,
  ScheduleService,
} from "../../../lib/wire/gen/allot/v1/schedule_service_pb.js";
import type { ClientFlags } from "../common/flags.js";
import { formatTime, note, print } from "../common/terminal.js";
import { showingTransfer } from "../display/progress.js";
import { printTable } from "../display/table.js";
import { ask, connected, printJson, warn } from "./session.js";

const { method } = ScheduleService;

export async function add(flags: ClientFlags & { replace?: boolean }, file: string): Promise<void> {
  const prepared = await readSchedule(await readYamlFile(file));
  warn(prepared.warnings);
  const response = await connected(flags, (connection) =>
    showingTransfer("uploading", (transfer) =>
      sendSchedule(connection, prepared, { ...transfer, replace: flags.replace }),
    ),
  );
  if (flags.json) printJson(AddScheduleResponseSchema, response);
  else printNext(response);
}

export function list(flags: ClientFlags, name?: string): Promise<void> {
  return ask(flags, [method.listSchedules, { name }], (response) => {
    const schedules = response.schedules.map(summarizeSchedule);
    if (schedules.length === 0) return note("There are no schedules; add one with `allot schedule add`.");
    const rows = schedules.map((it) => [
      it.name,
      it.requestor,
      it.cron,
      it.timeZone,
      nextOf(it),
      it.lastJobId,
      it.missed,
    ]);
    printTable([["NAME", "REQUESTOR", "CRON", "ZONE", "NEXT", "LAST JOB", "MISSED"], ...rows]);

    const runs = name ? (schedules[0]?.runs ?? []) : [];
    if (runs.length === 0) return;
    print("");
    printTable([["DUE", "JOB", "CAUSE"], ...runs.map(({ dueAt, jobId, cause }) => [formatTime(dueAt), jobId, cause])]);
  });
}

export function pause(flags: ClientFlags, name: string): Promise<void> {
  return ask(flags, [method.pauseSchedule, { name, paused: true }], printNext);
}

export function resume(flags: ClientFlags, name: string): Promise<void> {
  return ask(flags, [method.pauseSchedule, { name, paused: false }], printNext);
}

export function remove(flags: ClientFlags, name: string): Promise<void> {
  return ask(flags, [method.removeSchedule, { name }], () => print(`${name} is removed`));
}

function printNext(response: { schedule?: Schedule }): void {
  const schedule = summarizeSchedule(response.schedule);
  print(`${schedule.name} ${schedule.paused ? "is" : "next runs:"} ${nextOf(schedule)}`);
}

function nextOf({ paused, pauseCause, nextAt }: ScheduleSummary): string {
  if (paused) return pauseCause ? `paused, since ${pauseCause}` : "paused";
  return nextAt === undefined ? "never" : formatTime(nextAt);
}
