// A job's two streams, resumed from their cursors whenever they break.
import { JobService, type StreamLogsResponse, type WatchJobResponse } from "../wire/gen/allot/v1/job_service_pb.js";
import type { Connection } from "./connection.js";

export async function* followJob(
  connection: Connection,
  request: { jobId: string; includeAttempts?: boolean },
  signal?: AbortSignal,
): AsyncGenerator<WatchJobResponse> {
  let cursor = 0n;
  for await (const response of connection.stream(JobService.method.watchJob, () => ({ ...request, cursor }), signal)) {
    cursor = response.cursor;
    yield response;
  }
}

export async function* followLogs(
  connection: Connection,
  request: { jobId: string; taskId?: string; attempt?: number; follow?: boolean },
  signal?: AbortSignal,
): AsyncGenerator<StreamLogsResponse> {
  let cursor = 0n;
  for await (const response of connection.stream(
    JobService.method.streamLogs,
    () => ({ ...request, cursor }),
    signal,
  )) {
    cursor = response.cursor;
    yield response;
  }
}
