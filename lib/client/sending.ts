// Sends what has been read and checked: first its files, and then itself.
import { randomUUID } from "node:crypto";
import type { Prepared } from "../files/definitions.js";
import type { Transfer } from "../transfer/transfer.js";
import { uploadFiles } from "../transfer/upload.js";
import type { Connection } from "../transport/connection.js";
import type { JobDefinition } from "../wire/gen/allot/v1/definition_pb.js";
import {
  type CheckJobResponse,
  JobService,
  type RerunJobResponse,
  type SubmitJobResponse,
} from "../wire/gen/allot/v1/job_service_pb.js";
import {
  type AddScheduleResponse,
  type ScheduleDefinition,
  ScheduleService,
} from "../wire/gen/allot/v1/schedule_service_pb.js";

const keyPrefixes = new WeakMap<Connection, string>();

export async function sendJob(
  connection: Connection,
  { definition: job, files, warnings }: Prepared<JobDefinition>,
  transfer: Transfer,
): Promise<SubmitJobResponse> {
  await uploadFiles(connection, files, { ...transfer, payer: { requestor: job.requestor } });
  // The call is repeated if its reply is lost, which must not make a second job.
  job.idempotencyKey ||= (keyPrefixes.get(connection) ?? "") + randomUUID();
  const { keyPrefix = "", ...response } = await connection.call(JobService.method.submitJob, { job }, transfer.signal);
  keyPrefixes.set(connection, keyPrefix);
  return { ...response, warnings: [...warnings, ...response.warnings] };
}

export async function sendCheck(
  connection: Connection,
  { definition: job, warnings }: Prepared<JobDefinition>,
): Promise<CheckJobResponse> {
  const response = await connection.call(JobService.method.checkJob, { job });
  return { ...response, warnings: [...warnings, ...response.warnings] };
}

export function sendRerun(
  connection: Connection,
  request: { jobId: string; failed?: boolean; taskIds?: string[]; runSuperseded?: boolean },
  signal?: AbortSignal,
): Promise<RerunJobResponse> {
  return connection.call(JobService.method.rerunJob, { ...request, idempotencyKey: randomUUID() }, signal);
}

export async function sendSchedule(
  connection: Connection,
  { definition, files }: Prepared<ScheduleDefinition>,
  { replace, ...transfer }: Transfer & { replace?: boolean },
): Promise<AddScheduleResponse> {
  await uploadFiles(connection, files, { ...transfer, payer: { requestor: definition.job?.requestor ?? "" } });
  return connection.call(ScheduleService.method.addSchedule, { definition, replace });
}
