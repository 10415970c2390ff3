import { describeProgress } from "../../../lib/display/job.js";
import type { JobSummary } from "../../../lib/model/job/status.js";
import type { Connection } from "../../../lib/transport/connection.js";
import { followJob } from "../../../lib/transport/streams.js";
import type { Progress } from "../../../lib/wire/gen/allot/v1/job_pb.js";
import { type WatchJobResponse, WatchJobResponseSchema } from "../../../lib/wire/gen/allot/v1/job_service_pb.js";
import { attemptFromWire, jobFromWire, progressFromWire } from "../../../lib/wire/job.js";
import type { ClientFlags } from "../common/flags.js";
import { outputClosed } from "../common/signals.js";
import { clearStatusLine, print } from "../common/terminal.js";
import { describeAttempt, describeJob } from "../display/job.js";
import { ProgressBar } from "../display/progress.js";
import { connected, printJson } from "./session.js";

interface Update {
  job: JobSummary;
  response: WatchJobResponse;
}

/** Shows a bar until the job ends, and sets the exit status by how it did. */
export async function awaitEnd(
  connection: Connection,
  jobId: string,
  onUpdate?: (update: Update, isBarShown: boolean) => void,
): Promise<Update> {
  const bar = new ProgressBar();
  try {
    for await (const response of followJob(connection, { jobId, includeAttempts: !!onUpdate }, outputClosed())) {
      const job = jobFromWire(response.job);
      clearStatusLine();
      onUpdate?.({ job, response }, bar.isShown);
      if (job.endedAt !== undefined) {
        if (job.state !== "succeeded") process.exitCode = 1;
        return { job, response };
      }
      bar.draw(job);
    }
  } finally {
    clearStatusLine();
  }
  throw new Error(`the scheduler stopped telling of job ${jobId} before its end`);
}

export async function wait(flags: ClientFlags, jobId: string): Promise<void> {
  const { job, response } = await connected(flags, (connection) => awaitEnd(connection, jobId));
  if (flags.json) printJson(WatchJobResponseSchema, response);
  else print(describeJob(job));
}

/** Beside a bar, only what went wrong gets a line; without one, everything does. */
export async function watch(flags: ClientFlags, jobId: string): Promise<void> {
  let shown = "";
  let said = new Map<string, string>();
  const wordsOf = (progress?: Progress): string => `${progress?.fraction} ${progress?.message}`;
  const show = ({ job, response }: Update, isBarShown: boolean): void => {
    for (const { taskId, attempt } of response.attempts) {
      const summary = attempt && attemptFromWire(attempt);
      if (summary && !(isBarShown && summary.outcome === "Succeeded")) print(describeAttempt(taskId, summary));
    }
    const reports = isBarShown ? [] : response.progress;
    for (const { taskId, progress } of reports) {
      const latest = progressFromWire(progress);
      if (latest && said.get(taskId) !== wordsOf(progress)) print(`${taskId}: ${describeProgress(latest)}`);
    }
    said = new Map(reports.map(({ taskId, progress }) => [taskId, wordsOf(progress)]));
    if (job.state !== shown && (!isBarShown || job.endedAt !== undefined)) print(describeJob(job));
    shown = job.state;
  };
  const showJson = ({ response }: Update): void => printJson(WatchJobResponseSchema, response);
  await connected(flags, (connection) => awaitEnd(connection, jobId, flags.json ? showJson : show));
}
