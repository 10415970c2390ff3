// Kills, holds and priorities.

import { createInterface } from "node:readline";
import { messageOf } from "../../../lib/base/text.js";
import { describeDoomed } from "../../../lib/display/job.js";
import { AllotError } from "../../../lib/transport/errors.js";
import { JobService, KillJobsResponseSchema } from "../../../lib/wire/gen/allot/v1/job_service_pb.js";
import { jobFromWire } from "../../../lib/wire/job.js";
import { UsageError } from "../common/failure.js";
import type { ClientFlags } from "../common/flags.js";
import { note, print } from "../common/terminal.js";
import { describeJob } from "../display/job.js";
import { type FilterFlags, filterIn } from "./jobs.js";
import { ask, connected, printJson } from "./session.js";

const { killJob, killJobs, updateJob } = JobService.method;
/** Refusals that are about one job, and so do not spare the others. */
const OF_ONE_JOB = ["NOT_FOUND", "FAILED_PRECONDITION", "INVALID_ARGUMENT", "PERMISSION_DENIED"];

interface KillFlags extends ClientFlags, FilterFlags {
  reason?: string;
  skipUndo?: boolean;
  yes?: boolean;
}

export async function kill(flags: KillFlags, jobIds: string[]): Promise<void> {
  const [filter, how] = [filterIn(flags), { reason: flags.reason, skipUndo: flags.skipUndo }];
  if (Object.values(filter).some((value) => value !== undefined) === jobIds.length > 0)
    throw new UsageError("give either jobs, or a filter such as --requestor or --class");
  // As from a variable that is not set. Left out, it would widen the kill.
  if (Object.values(filter).includes("")) throw new UsageError("a filter is empty");
  if (jobIds.length > 0) return forEachJob(flags, jobIds, killJob, how);
  await connected(flags, async (connection) => {
    const doomed = await connection.call(killJobs, { ...filter, ...how, dryRun: true });
    if (doomed.jobs > 0 && !flags.yes) await confirm(`this would kill ${describeDoomed(doomed)}`);
    const { lastJobId } = doomed;
    const killed = doomed.jobs > 0 ? await connection.call(killJobs, { ...filter, ...how, lastJobId }) : doomed;
    if (flags.json) printJson(KillJobsResponseSchema, killed);
    else print(killed.jobs > 0 ? `killed ${describeDoomed(killed)}` : "No live job matches.");
  });
}

async function confirm(consequence: string): Promise<void> {
  if (!process.stdin.isTTY) throw new UsageError(`${consequence}; add --yes to do so`);
  process.stderr.write(`${consequence}. Go on? [y/N] `);
  const lines = createInterface({ input: process.stdin });
  const { value: answer } = await lines[Symbol.asyncIterator]().next();
  lines.close();
  if (!/^y(es)?$/i.test(answer?.trim() ?? "")) throw new Error("nothing was killed");
}

export function hold(flags: ClientFlags, jobIds: string[]): Promise<void> {
  return forEachJob(flags, jobIds, updateJob, { held: true });
}

export function release(flags: ClientFlags, jobIds: string[]): Promise<void> {
  return forEachJob(flags, jobIds, updateJob, { held: false });
}

export function setPriority(flags: ClientFlags, jobId: string, priority: number): Promise<void> {
  return ask(flags, [updateJob, { jobId, priority }], ({ job }) =>
    print(`job ${job?.id} has priority ${job?.priority}`),
  );
}

async function forEachJob(
  flags: ClientFlags,
  jobIds: string[],
  method: typeof killJob | typeof updateJob,
  fields: object,
): Promise<void> {
  const goOn = (error: unknown): undefined => {
    if (jobIds.length === 1 || !(error instanceof AllotError && OF_ONE_JOB.includes(error.code))) throw error;
    note(`error: ${messageOf(error)}`);
    process.exitCode = 1;
  };
  // Both answer with the job.
  const call = method as typeof killJob;
  await connected(flags, async (connection) => {
    for (const jobId of jobIds) {
      const response = await connection.call(call, { jobId, ...fields }).catch(goOn);
      if (response && flags.json) printJson(call.output, response);
      else if (response) print(describeJob(jobFromWire(response.job)));
    }
  });
}
