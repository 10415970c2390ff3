import { BOUNDS } from "../../../lib/model/bounds.js";
import type { JobState, TaskState } from "../../../lib/model/job/status.js";
import { jobStates, taskStates } from "../../../lib/wire/basics.js";
import {
  type GetJobResponse,
  GetJobResponseSchema,
  JobService,
  type ListJobsResponse,
  ListJobsResponseSchema,
} from "../../../lib/wire/gen/allot/v1/job_service_pb.js";
import { explanationFromWire, jobFromWire } from "../../../lib/wire/job.js";
import type { ClientFlags } from "../common/flags.js";
import { note, print } from "../common/terminal.js";
import { describeExplanation, describeJob, printJob, printJobs, printTasks } from "../display/job.js";
import { ask, connected, gatherPages, printJson } from "./session.js";

interface StatusFlags extends ClientFlags {
  limit: number;
  state?: TaskState[];
}

export async function status(flags: StatusFlags, jobId: string, taskId?: string): Promise<void> {
  const request = { jobId, taskId, taskStates: flags.state?.map((state) => taskStates.toWire(state)) };
  const response = await connected(flags, (connection) =>
    gatherPages<GetJobResponse>(
      flags.limit,
      (page) => page.tasks,
      (paging) => connection.call(JobService.method.getJob, { ...request, ...paging }),
    ),
  );
  if (flags.json) return printJson(GetJobResponseSchema, response);
  printJob(jobFromWire(response.job));
  if (response.tasks.length === 0) return;
  print("");
  printTasks(response.tasks);
}

interface JobsFlags extends ClientFlags, Partial<Record<"requestor" | "class" | "name" | "basis" | "tag", string>> {
  limit: number;
  state?: JobState[];
}

export async function jobs(flags: JobsFlags): Promise<void> {
  const { requestor, name, basis, tag } = flags;
  const states = flags.state?.map((state) => jobStates.toWire(state));
  const request = { requestor, name, basis, tag, states, className: flags.class };
  const response = await connected(flags, (connection) =>
    gatherPages<ListJobsResponse>(
      flags.limit,
      (page) => page.jobs,
      (paging) => connection.call(JobService.method.listJobs, { ...request, ...paging }),
    ),
  );
  if (flags.json) printJson(ListJobsResponseSchema, response);
  else if (response.jobs.length === 0) note("There are no such jobs.");
  else printJobs(response.jobs.map(jobFromWire));
}

export function kill(flags: ClientFlags & { reason?: string; skipUndo?: boolean }, jobId: string): Promise<void> {
  return ask(flags, [JobService.method.killJob, { jobId, reason: flags.reason, skipUndo: flags.skipUndo }], ({ job }) =>
    print(describeJob(jobFromWire(job))),
  );
}

export function explain(flags: ClientFlags, jobId: string, taskId?: string): Promise<void> {
  return ask(flags, [JobService.method.explainJob, { jobId, taskId }], ({ job, explanations }) => {
    print(describeJob(jobFromWire(job)));
    if (explanations.length === 0) print(taskId ? `${taskId} is not waiting.` : "No task is waiting.");
    for (const line of explanations.map(explanationFromWire).flatMap(describeExplanation)) print(line);
    if (explanations.length === BOUNDS.explanations) note("These are the first; name a task to see another.");
  });
}
