import { readJob } from "../../../lib/client/reading/definitions.js";
import type { Source } from "../../../lib/client/reading/source.js";
import { YamlFile } from "../../../lib/client/reading/yaml-file.js";
import { sendJob } from "../../../lib/client/sending.js";
import { SubmitJobResponseSchema } from "../../../lib/wire/gen/allot/v1/job_service_pb.js";
import type { ClientFlags } from "../commands/flags.js";
import { describeJob } from "../display/job.js";
import { note, print } from "../display/terminal.js";
import { awaitEnd } from "./follow.js";
import { connected, printJson, warn } from "./session.js";

export async function submit(flags: ClientFlags & { wait?: boolean }, file: string): Promise<void> {
  await submitFrom(flags, await YamlFile.read(file));
}

export async function submitFrom(flags: ClientFlags & { wait?: boolean }, source: Source): Promise<void> {
  const job = await readJob(source);
  await connected(flags, async (connection) => {
    const response = await sendJob(connection, job);
    warn(response.warnings);
    if (flags.json) printJson(SubmitJobResponseSchema, response);
    else print(response.jobId);
    if (flags.wait) note(describeJob((await awaitEnd(connection, response.jobId)).job));
  });
}
