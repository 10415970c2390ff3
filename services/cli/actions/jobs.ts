import { escapeControls } from "../../../lib/base/text.js";
import { writeJob } from "../../../lib/files/message-writer.js";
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
import { note, print, write } from "../common/terminal.js";
import { describeExplanation, describeJob, printFailedTests, printJob, printJobs, printTasks } from "../display/job.js";
import { asYaml } from "../display/yaml.js";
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
      (paging) =>
        connection.call(JobService.method.getJob, { ...request, ...paging, includeFailedTests: !paging.pageToken }),
    ),
  );
  if (flags.json) return printJson(GetJobResponseSchema, response);
  printJob(jobFromWire(response.job));
  if (response.tasks.length > 0) printTasks(response.tasks);
  if (response.failedTests.length > 0) printFailedTests(response.failedTests, { withDetail: taskId !== undefined });
  if (response.hasMoreFailedTests) note("More tests have failed; name a task to see its first 100.");
}

export async function show(flags: ClientFlags, jobId: string, taskId?: string): Promise<void> {
  const request = { jobId, taskId };
  const { job } = await connected(flags, (connection) => connection.call(JobService.method.getJobDefinition, request));
  const spec = writeJob(job);
  await write(process.stdout, flags.json ? `${escapeControls(JSON.stringify(spec))}\n` : asYaml(spec));
}

export interface FilterFlags extends Partial<Record<"requestor" | "class" | "name" | "basis" | "tag", string>> {
  state?: JobState[];
}

export function filterIn({ requestor, name, basis, tag, state, class: className }: FilterFlags) {
  return { requestor, name, basis, tag, className, states: state?.map((it) => jobStates.toWire(it)) };
}

export async function jobs(flags: ClientFlags & FilterFlags & { limit: number }): Promise<void> {
  const request = filterIn(flags);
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

export function explain(flags: ClientFlags, jobId: string, taskId?: string): Promise<void> {
  return ask(flags, [JobService.method.explainJob, { jobId, taskId }], ({ job, explanations }) => {
    print(describeJob(jobFromWire(job)));
    if (explanations.length === 0) print(taskId ? `${taskId} is not waiting.` : "No task is waiting.");
    for (const line of explanations.map(explanationFromWire).flatMap(describeExplanation)) print(line);
    if (explanations.length === BOUNDS.explanations) note("These are the first; name a task to see another.");
  });
}
