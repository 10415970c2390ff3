import { randomUUID } from "node:crypto";
import { readJobFile } from "../../../lib/client/files.js";
import { JobService, SubmitJobResponseSchema } from "../../../lib/wire/gen/allot/v1/job_service_pb.js";
import type { ClientFlags } from "../commands/flags.js";
import { describeJob } from "../display/job.js";
import { note, print } from "../display/terminal.js";
import { awaitEnd } from "./follow.js";
import { connected, printJson, warn } from "./session.js";

export async function submit(flags: ClientFlags & { wait?: boolean }, file: string): Promise<void> {
  const job = await readJobFile(file);
  // The call is repeated if its reply is lost, which must not make a second job.
  job.idempotencyKey ||= randomUUID();
  await connected(flags, async (connection) => {
    const response = await connection.call(JobService.method.submitJob, { job });
    warn(response.warnings);
    if (flags.json) printJson(SubmitJobResponseSchema, response);
    else print(response.jobId);
    if (flags.wait) note(describeJob((await awaitEnd(connection, response.jobId)).job));
  });
}
