import { plural } from "../../../lib/base/text.js";
import { formatElapsed } from "../../../lib/base/time.js";
import {
  ageOf,
  causeOfTask,
  describeConsumption,
  describeCounts,
  describeProgress,
  describeTests,
} from "../../../lib/display/job.js";
import type { Explanation } from "../../../lib/model/job/explanation.js";
import type { AttemptSummary, JobSummary } from "../../../lib/model/job/status.js";
import type { JobsFailedTest } from "../../../lib/model/job/tests.js";
import { DEFAULT_POOL } from "../../../lib/model/resources.js";
import type { Task } from "../../../lib/wire/gen/allot/v1/job_pb.js";
import { taskFromWire } from "../../../lib/wire/job.js";
import { formatTime, print } from "../common/terminal.js";
import { printTable, type Row } from "./table.js";

export function describeJob(job: JobSummary): string {
  const how = job.endedAt === undefined ? `is ${job.state}` : `${job.state} after ${ageOf(job, Date.now())}`;
  return `job ${job.id} ${how} (${describeCounts(job.counts)})${job.cause && `: ${job.cause}`}`;
}

export function describeAttempt(taskId: string, attempt: AttemptSummary): string {
  const { number, worker, outcome, runMs, cause } = attempt;
  if (worker === "") return `${taskId}: ${outcome} ${cause}`;
  return `${taskId}: attempt ${number} on ${worker}: ${outcome} after ${formatElapsed(runMs)}${cause && `: ${cause}`}`;
}

export function describeExplanation({ taskId, tasks, pool, reason, message, expectedAt }: Explanation): string[] {
  const subject = `${taskId}${tasks > 1 ? ` (${plural(tasks, "task")})` : ""}${pool && pool !== DEFAULT_POOL ? ` in pool ${pool}` : ""}`;
  const start =
    expectedAt === undefined ? [] : [`  expected to start in about ${formatElapsed(expectedAt - Date.now())}`];
  return ["", `${subject}: ${reason}`, `  ${message}`, ...start];
}

export function printJob(job: JobSummary): void {
  const fields: Row[] = [
    ["Job", job.id],
    ["Name", job.name],
    ["State", job.state],
    ["Cause", job.cause],
    ["Requestor", `${job.requestor} (class ${job.className}, priority ${job.priority})`],
    ["Basis", job.basis],
    ["Tag", job.tag],
    ["Submitted", `${formatTime(job.submittedAt)} by ${job.submittedBy}`],
    ["Ended", job.endedAt === undefined ? "" : `${formatTime(job.endedAt)}, after ${ageOf(job, Date.now())}`],
    ["Tasks", describeCounts(job.counts)],
    ["Progress", job.progress?.fraction ? describeProgress(job.progress) : ""],
  ];
  printTable(fields.filter(([, value]) => value !== ""));
}

export function printTasks(tasks: readonly Task[]): void {
  print("");
  printTable([
    ["TASK", "STATE", "ATTEMPT", "WORKER", "QUEUED", "RAN", "MEMORY", "CPU", "OUTCOME", "TESTS", "CAUSE"],
    ...tasks.flatMap(rowsOf),
  ]);
}

/** A row for each attempt, and one for what the task is doing if that is not its last attempt. */
function rowsOf(message: Task): Row[] {
  const task = taskFromWire(message);
  const rows: Row[] = task.attempts.map((attempt) => {
    const { number, worker, queueMs, runMs, outcome, cause } = attempt;
    const { memory, cpu } = describeConsumption(attempt);
    const remark = !outcome && task.progress ? describeProgress(task.progress) : cause;
    const [times, note] = [[queueMs, runMs].map(formatElapsed), attempt.tests?.note];
    const remarks = [remark, note && `note: ${note}`].filter(Boolean).join("; ");
    return [number, worker, ...times, memory, cpu, outcome ?? "", describeTests(attempt), remarks];
  });
  const cause = causeOfTask(task, Date.now());
  if (cause || rows.length === 0) rows.push(["", "", "", "", "", "", "", "", cause]);
  return rows.map((row, index) => [...(index === 0 ? [task.id, task.state] : ["", ""]), ...row]);
}

export function printFailedTests(tests: readonly JobsFailedTest[], { withDetail }: { withDetail: boolean }): void {
  print("");
  print("Failed tests:");
  for (const { taskId, name, message, detail, passedOnRetry } of tests) {
    print(`${taskId}: ${name}${passedOnRetry ? " (passed on a retry)" : ""}`);
    const lines =
      withDetail && detail ? [...(detail.includes(message) ? [] : [message]), ...detail.split("\n")] : [message];
    for (const line of lines) print(`    ${line.replaceAll("\t", "  ")}`.trimEnd());
  }
}

export function printJobs(jobs: readonly JobSummary[]): void {
  const rows = jobs.map((job) => {
    const { id, name, requestor, className, state, counts, submittedAt } = job;
    const succeeded = `${counts.succeeded}/${counts.total}`;
    return [
      id,
      name,
      requestor,
      className,
      job.heldBy ? `${state} (held)` : state,
      succeeded,
      formatTime(submittedAt),
      ageOf(job, Date.now()),
    ];
  });
  printTable([["JOB", "NAME", "REQUESTOR", "CLASS", "STATE", "SUCCEEDED", "SUBMITTED", "TIME"], ...rows]);
}
