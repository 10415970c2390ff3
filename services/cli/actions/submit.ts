import { sendJob, sendRerun } from "../../../lib/client/sending.js";
import { readJob } from "../../../lib/files/definitions.js";
import { readYamlFile } from "../../../lib/files/read-yaml.js";
import type { Source } from "../../../lib/files/source.js";
import type { Connection } from "../../../lib/transport/connection.js";
import {
  type RerunJobResponse,
  RerunJobResponseSchema,
  type SubmitJobResponse,
  SubmitJobResponseSchema,
} from "../../../lib/wire/gen/allot/v1/job_service_pb.js";
import type { ClientFlags } from "../common/flags.js";
import { note, print } from "../common/terminal.js";
import { describeJob } from "../display/job.js";
import { showingTransfer } from "../display/progress.js";
import { awaitEnd } from "./follow.js";
import { connected, printJson, warn } from "./session.js";

type SubmitFlags = ClientFlags & { wait?: boolean };

export async function submit(flags: SubmitFlags, file: string): Promise<void> {
  await submitFrom(flags, await readYamlFile(file));
}

export async function submitFrom(flags: SubmitFlags, source: Source): Promise<void> {
  const job = await readJob(source);
  await connected(flags, async (connection) => {
    await announce(
      flags,
      connection,
      await showingTransfer("uploading", (transfer) => sendJob(connection, job, transfer)),
    );
  });
}

export async function rerun(flags: SubmitFlags, jobId: string): Promise<void> {
  await connected(flags, async (connection) => announce(flags, connection, await sendRerun(connection, jobId)));
}

async function announce(
  flags: SubmitFlags,
  connection: Connection,
  response: SubmitJobResponse | RerunJobResponse,
): Promise<void> {
  warn(response.warnings);
  if (!flags.json) print(response.jobId);
  else
    printJson(
      response.$typeName === "allot.v1.RerunJobResponse" ? RerunJobResponseSchema : SubmitJobResponseSchema,
      response,
    );
  if (flags.wait) note(describeJob((await awaitEnd(connection, response.jobId)).job));
}
