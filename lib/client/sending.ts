// Sends what has been read and checked: first its files, and then itself.
import { randomUUID } from "node:crypto";
import type { Prepared } from "../files/definitions.js";
import type { Connection } from "../transport/connection.js";
import type { JobDefinition } from "../wire/gen/allot/v1/definition_pb.js";
import { JobService, type RerunJobResponse, type SubmitJobResponse } from "../wire/gen/allot/v1/job_service_pb.js";
import {
  type AddScheduleResponse,
  type ScheduleDefinition,
  ScheduleService,
} from "../wire/gen/allot/v1/schedule_service_pb.js";
import { uploadFiles } from "./upload.js";

export async function sendJob(
  connection: Connection,
  { definition: job, files }: Prepared<JobDefinition>,
  signal?: AbortSignal,
): Promise<SubmitJobResponse> {
  await uploadFiles(connection, files, signal);
  // The call is repeated if its reply is lost, which must not make a second job.
  job.idempotencyKey ||= randomUUID();
  return connection.call(JobService.method.submitJob, { job }, signal);
}

export function sendRerun(connection: Connection, jobId: string, signal?: AbortSignal): Promise<RerunJobResponse> {
  return connection.call(JobService.method.rerunJob, { jobId, idempotencyKey: randomUUID() }, signal);
}

export async function sendSchedule(
  connection: Connection,
  { definition, files }: Prepared<ScheduleDefinition>,
  replace = false,
): Promise<AddScheduleResponse> {
  await uploadFiles(connection, files);
  return connection.call(ScheduleService.method.addSchedule, { definition, replace });
}
