import { readSchedule } from "../files/definitions.js";
import { objectSource } from "../files/source.js";
import type { ScheduleSpec } from "../files/spec.js";
import type { Schedule, ScheduleDefinition } from "../model/job/schedule.js";
import type { Connection } from "../transport/connection.js";
import { type Schedule as ScheduleMessage, ScheduleService } from "../wire/gen/allot/v1/schedule_service_pb.js";
import { scheduleFromWire } from "../wire/schedule.js";
import { sendSchedule } from "./sending.js";

export type ScheduleSummary = Omit<Schedule, "definition"> & Omit<ScheduleDefinition, "job"> & { requestor: string };

export function summarizeSchedule(message: ScheduleMessage | undefined): ScheduleSummary {
  const { definition, ...history } = scheduleFromWire(message);
  const { job, ...timing } = definition;
  return { ...timing, requestor: job.requestor, ...history };
}

export class Schedules {
  constructor(private readonly connection: Connection) {}

  async add(spec: ScheduleSpec, options: { replace?: boolean; baseDir?: string } = {}): Promise<ScheduleSummary> {
    const prepared = await readSchedule(objectSource(spec, options.baseDir));
    return summarizeSchedule((await sendSchedule(this.connection, prepared, { replace: options.replace })).schedule);
  }

  async list(): Promise<ScheduleSummary[]> {
    return (await this.connection.call(ScheduleService.method.listSchedules, {})).schedules.map(summarizeSchedule);
  }

  pause(name: string): Promise<ScheduleSummary> {
    return this.setPaused(name, true);
  }

  resume(name: string): Promise<ScheduleSummary> {
    return this.setPaused(name, false);
  }

  async remove(name: string): Promise<void> {
    await this.connection.call(ScheduleService.method.removeSchedule, { name });
  }

  private async setPaused(name: string, paused: boolean): Promise<ScheduleSummary> {
    const { schedule } = await this.connection.call(ScheduleService.method.pauseSchedule, { name, paused });
    return summarizeSchedule(schedule);
  }
}
