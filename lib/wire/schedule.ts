import { create, fromBinary, type MessageInitShape, toBinary } from "@bufbuild/protobuf";
import type { Schedule, ScheduleDefinition } from "../model/job/schedule.js";
import { catchUps, fromTimestamp, overlaps, toTimestamp } from "./basics.js";
import { jobDefinitionFromWire, jobDefinitionToWire } from "./definition.js";
import { JobDefinitionSchema } from "./gen/allot/v1/definition_pb.js";
import * as wire from "./gen/allot/v1/schedule_service_pb.js";

export function scheduleDefinitionFromWire(message = create(wire.ScheduleDefinitionSchema)): ScheduleDefinition {
  return {
    name: message.name,
    cron: message.cron.trim(),
    timeZone: message.timeZone || "UTC",
    overlap: message.overlap ? overlaps.fromWire(message.overlap) : "skip",
    catchUp: message.catchUp ? catchUps.fromWire(message.catchUp) : "skip",
    job: jobDefinitionFromWire(message.job ?? create(JobDefinitionSchema)),
  };
}

export function scheduleToWire({ definition, ...schedule }: Schedule): MessageInitShape<typeof wire.ScheduleSchema> {
  return {
    ...schedule,
    definition: {
      ...definition,
      overlap: overlaps.toWire(definition.overlap),
      catchUp: catchUps.toWire(definition.catchUp),
      job: jobDefinitionToWire(definition.job),
    },
    nextAt: toTimestamp(schedule.nextAt),
    runs: schedule.runs.map((run) => ({ ...run, dueAt: toTimestamp(run.dueAt) })),
  };
}

export function scheduleFromWire(message = create(wire.ScheduleSchema)): Schedule {
  return {
    definition: scheduleDefinitionFromWire(message.definition),
    addedBy: message.addedBy,
    paused: message.paused,
    pauseCause: message.pauseCause,
    nextAt: fromTimestamp(message.nextAt),
    lastJobId: message.lastJobId,
    missed: message.missed,
    runs: message.runs.map(({ dueAt, jobId, cause }) => ({ dueAt: fromTimestamp(dueAt) ?? 0, jobId, cause })),
  };
}

export function encodeSchedule(schedule: Schedule): Uint8Array {
  return toBinary(wire.ScheduleSchema, create(wire.ScheduleSchema, scheduleToWire(schedule)));
}

export function decodeSchedule(bytes: Uint8Array): Schedule {
  return scheduleFromWire(fromBinary(wire.ScheduleSchema, bytes));
}
