// Between the model and rows.

import type { TaskFile } from "../model/job/files.js";
import type { EndedAttempt, JobSummary, TaskResult } from "../model/job/status.js";
import { encodeAdded } from "../wire/encoded-report.js";
import type { AttemptRow, JobProgress, JobRow } from "./schema.js";

const dateOf = (ms: number | undefined): Date | null => (ms === undefined ? null : new Date(ms));

export function progressRow(job: JobSummary, outline?: Uint8Array): JobProgress {
  return {
    id: job.id,
    class_name: job.className,
    priority: job.priority,
    state: job.state,
    cause: job.cause,
    counts: job.counts,
    started_at: dateOf(job.startedAt),
    ended_at: dateOf(job.endedAt),
    superseded_by: job.supersededBy,
    outline: outline ?? null,
  };
}

export const SUMMARY_COLUMNS = [
  "id",
  "name",
  "requestor",
  "class_name",
  "priority",
  "basis",
  "tag",
  "state",
  "cause",
  "counts",
  "submitted_by",
  "submitted_at",
  "started_at",
  "ended_at",
  "superseded_by",
] as const;

export function summaryFromRow(row: Pick<JobRow, (typeof SUMMARY_COLUMNS)[number]>): JobSummary {
  return {
    id: row.id,
    name: row.name,
    requestor: row.requestor,
    className: row.class_name,
    priority: row.priority,
    basis: row.basis,
    tag: row.tag,
    state: row.state,
    cause: row.cause,
    counts: row.counts,
    submittedBy: row.submitted_by,
    submittedAt: row.submitted_at.getTime(),
    startedAt: row.started_at?.getTime(),
    endedAt: row.ended_at?.getTime(),
    supersededBy: row.superseded_by,
  };
}

export function attemptRow(attempt: EndedAttempt): AttemptRow {
  const outputs = attempt.products?.outputList ?? attempt.products?.outputs;
  return {
    job_id: attempt.jobId,
    sequence: attempt.sequence,
    ordinal: attempt.ordinal,
    number: attempt.number,
    task_id: attempt.taskId,
    task_state: attempt.taskState,
    worker: attempt.worker,
    pool: attempt.load?.pool ?? "",
    slots: attempt.load?.slots ?? 0,
    duration_key: attempt.load?.durationKey ?? null,
    needs: attempt.load?.needs ?? null,
    started_at: new Date(attempt.startedAt),
    ended_at: new Date(attempt.endedAt),
    queue_ms: attempt.queueMs,
    run_ms: attempt.runMs,
    outcome: attempt.outcome,
    exit_code: attempt.exitCode ?? null,
    consumption: attempt.consumption ?? null,
    tests: attempt.tests ?? null,
    failed_tests: attempt.failedTests?.length ? attempt.failedTests : null,
    added: attempt.added?.length ? encodeAdded(attempt.added) : null,
    cause: attempt.cause,
    result: attempt.products?.result ?? null,
    outputs: outputs ? JSON.stringify(outputs) : null,
    reuse_key: attempt.reuseKey ?? null,
    origin_job_id: attempt.origin?.jobId ?? null,
    origin_sequence: attempt.origin?.sequence ?? null,
    pack: null,
    pack_from: null,
    pack_to: null,
  };
}

export const RESULT_COLUMNS = [
  "job_id",
  "ordinal",
  "sequence",
  "task_id",
  "task_state",
  "outcome",
  "cause",
  "result",
  "outputs",
] as const;

export function resultFromRow(row: Pick<AttemptRow, (typeof RESULT_COLUMNS)[number]>): TaskResult {
  const { job_id: jobId, ordinal, sequence, task_id: taskId, task_state: taskState, outcome, cause } = row;
  const outputs: TaskFile[] | string | undefined = row.outputs ? JSON.parse(row.outputs) : undefined;
  const products = {
    result: row.result ?? undefined,
    ...(typeof outputs === "string" ? { outputList: outputs } : { outputs }),
  };
  return { jobId, ordinal, sequence, taskId, taskState, outcome, cause, products };
}

/** All but those that can be large. */
export const ATTEMPT_COLUMNS = [
  "job_id",
  "sequence",
  "ordinal",
  "number",
  "task_id",
  "task_state",
  "worker",
  "started_at",
  "ended_at",
  "queue_ms",
  "run_ms",
  "outcome",
  "exit_code",
  "consumption",
  "tests",
  "cause",
] as const;

export function attemptFromRow(row: Pick<AttemptRow, (typeof ATTEMPT_COLUMNS)[number]>): EndedAttempt {
  return {
    jobId: row.job_id,
    sequence: row.sequence,
    ordinal: row.ordinal,
    number: row.number,
    taskId: row.task_id,
    taskState: row.task_state,
    worker: row.worker,
    startedAt: row.started_at.getTime(),
    endedAt: row.ended_at.getTime(),
    queueMs: row.queue_ms,
    runMs: row.run_ms,
    outcome: row.outcome,
    exitCode: row.exit_code ?? undefined,
    consumption: row.consumption ?? undefined,
    tests: row.tests ?? undefined,
    cause: row.cause,
  };
}
