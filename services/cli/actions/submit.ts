import { plural } from "../../../lib/base/text.js";
import { sendCheck, sendJob, sendRerun } from "../../../lib/client/sending.js";
import { type Prepared, readJob } from "../../../lib/files/definitions.js";
import { readYamlFile } from "../../../lib/files/read-yaml.js";
import type { Source } from "../../../lib/files/source.js";
import type { Connection } from "../../../lib/transport/connection.js";
import type { JobDefinition } from "../../../lib/wire/gen/allot/v1/definition_pb.js";
import {
  CheckJobResponseSchema,
  type RerunJobResponse,
  RerunJobResponseSchema,
  type SubmitJobResponse,
  SubmitJobResponseSchema,
} from "../../../lib/wire/gen/allot/v1/job_service_pb.js";
import type { ClientFlags } from "../common/flags.js";
import { note, print } from "../common/terminal.js";
import { describeJob } from "../display/job.js";
import { showingTransfer } from "../display/progress.js";
import { printTable } from "../display/table.js";
import { awaitEnd } from "./follow.js";
import { splitPair } from "./pairs.js";
import { connected, printJson, warn } from "./session.js";

interface SubmitFlags extends ClientFlags {
  wait?: boolean;
  dryRun?: boolean;
  env?: string[];
  priority?: number;
  runSuperseded?: boolean;
}

export async function submit(flags: SubmitFlags, file: string): Promise<void> {
  await submitFrom(flags, await readYamlFile(file));
}

export async function submitFrom(flags: SubmitFlags, source: Source): Promise<void> {
  const job = await readJob(source);
  override(job.definition, flags);
  await connected(flags, async (connection) => {
    if (flags.dryRun) return check(flags, connection, job);
    await announce(
      flags,
      connection,
      await showingTransfer("uploading", (transfer) => sendJob(connection, job, transfer)),
    );
  });
}

function override(job: JobDefinition, { env = [], priority = job.priority, runSuperseded = false }: SubmitFlags): void {
  job.runSuperseded ||= runSuperseded;
  job.priority = priority;
  for (const [name, value] of env.map((pair) => splitPair(pair, "NAME=VALUE", "first"))) {
    job.env = { ...job.env, [name]: value };
    for (const task of job.tasks) if (Object.hasOwn(task.env, name)) task.env = { ...task.env, [name]: value };
  }
}

async function check(flags: SubmitFlags, connection: Connection, job: Prepared<JobDefinition>): Promise<void> {
  const response = await sendCheck(connection, job);
  warn(response.warnings);
  if (flags.json) return printJson(CheckJobResponseSchema, response);
  print(`The job would be accepted, with ${plural(response.tasks, "task")} in class ${response.className}.`);
  print("");
  const rows = response.fits.map(({ taskId, workers, names, cause }) => {
    return [taskId, workers, cause || `${names.join(", ")}${workers > names.length ? ", …" : ""}`];
  });
  printTable([["TASK", "WORKERS", "WHICH"], ...rows]);
}

export async function rerun(
  flags: SubmitFlags & { failed?: boolean },
  jobId: string,
  taskIds: string[],
): Promise<void> {
  const request = { jobId, taskIds, failed: flags.failed, runSuperseded: flags.runSuperseded };
  await connected(flags, async (connection) => announce(flags, connection, await sendRerun(connection, request)));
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
