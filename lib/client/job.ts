import { writeJob } from "../files/message-writer.js";
import type { JobSpec } from "../files/spec.js";
import type { Explanation } from "../model/job/explanation.js";
import type { TaskFile } from "../model/job/files.js";
import type { JobSummary, OutputStream, TaskState, TaskSummary } from "../model/job/status.js";
import { splitTaskId } from "../model/job/task-id.js";
import type { JobsFailedTest } from "../model/job/tests.js";
import type { Connection } from "../transport/connection.js";
import { pagesOf } from "../transport/pages.js";
import { followJob, followLogs, followResults } from "../transport/streams.js";
import { fieldsOf, outputStreams, taskStates } from "../wire/basics.js";
import { fileFromWire } from "../wire/definition.js";
import { JobService } from "../wire/gen/allot/v1/job_service_pb.js";
import { explanationFromWire, jobFromWire, taskFromWire } from "../wire/job.js";
import { downloadOutputs } from "./download.js";
import { sendRerun } from "./sending.js";

export interface TaskOutcome<Value = unknown> {
  taskId: string;
  /** In an array. */
  index?: number;
  state: TaskState;
  cause: string;
  /** Undefined if the task left no result. */
  value: Value;
  outputs: TaskFile[];
}

export interface ReadOptions {
  /** Only this task or array. */
  taskId?: string;
  /** Stops the reading, not the job. */
  signal?: AbortSignal;
}

/** A job on the cluster. Whatever waits here goes on through restarts of the scheduler, without gaps or repeats. */
export class Job {
  constructor(
    private readonly connection: Connection,
    readonly id: string,
    /** From its submit: reasons why it may wait. */
    readonly warnings: readonly string[] = [],
  ) {}

  async status(): Promise<JobSummary> {
    return jobFromWire((await this.connection.call(JobService.method.getJob, { jobId: this.id, pageSize: 1 })).job);
  }

  /** Resolves however the job ends: see `state`. The signal stops the waiting, not the job. */
  async wait(options: { signal?: AbortSignal; onProgress?: (job: JobSummary) => void } = {}): Promise<JobSummary> {
    for await (const response of followJob(this.connection, { jobId: this.id }, options.signal)) {
      const job = jobFromWire(response.job);
      options.onProgress?.(job);
      if (job.endedAt !== undefined) return job;
    }
    throw new Error(`the scheduler stopped telling of job ${this.id} before its end`);
  }

  /** As tasks end, until the job has. Tasks that never ran, such as skipped ones, are left out. */
  async *results<Value = unknown>({ taskId, signal }: ReadOptions = {}): AsyncGenerator<TaskOutcome<Value>> {
    for await (const { results } of followResults(this.connection, { jobId: this.id, taskId, follow: true }, signal)) {
      for (const { taskId, state, cause, resultJson, outputs } of results) {
        const value = resultJson ? JSON.parse(resultJson) : undefined;
        const { index } = splitTaskId(taskId);
        yield { taskId, index, state: taskStates.fromWire(state), cause, value, outputs: outputs.map(fileFromWire) };
      }
    }
  }

  /** Why its tasks wait. */
  async explain({ taskId, signal }: ReadOptions = {}): Promise<Explanation[]> {
    const response = await this.connection.call(JobService.method.explainJob, { jobId: this.id, taskId }, signal);
    return response.explanations.map(explanationFromWire);
  }

  /** Each with its attempts. */
  async *tasks({ taskId, signal }: ReadOptions = {}): AsyncGenerator<Omit<TaskSummary, "ordinal">> {
    const request = { jobId: this.id, taskId };
    for await (const page of pagesOf((paging) =>
      this.connection.call(JobService.method.getJob, { ...request, ...paging }, signal),
    )) {
      yield* page.tasks.map(taskFromWire);
    }
  }

  /** Output as it is written, until the job has ended. With `states`, what the tasks in those have written so far. */
  async *logs({ taskId, signal, states = [] }: ReadOptions & { states?: readonly TaskState[] } = {}): AsyncGenerator<{
    taskId: string;
    attempt: number;
    stream: OutputStream;
    data: Uint8Array;
  }> {
    const chosen = { taskStates: states.map((state) => taskStates.toWire(state)), follow: states.length === 0 };
    for await (const { chunks } of followLogs(this.connection, { jobId: this.id, taskId, ...chosen }, signal)) {
      for (const { taskId, attempt, stream, data } of chunks) {
        yield { taskId, attempt, stream: outputStreams.fromWire(stream), data };
      }
    }
  }

  /** Writes the outputs of the tasks that have ended, or of one attempt, to FOLDER/TASK/PATH, and returns those paths. */
  download(folder: string, { taskId, attempt, signal }: ReadOptions & { attempt?: number } = {}): Promise<string[]> {
    return downloadOutputs(this.connection, { jobId: this.id, taskId, attempt }, folder, { signal });
  }

  /** Returns the new job. With `failed` or `taskIds`, the other tasks' outcomes are carried over. */
  async rerun({
    signal,
    ...which
  }: {
    failed?: boolean;
    taskIds?: string[];
    runSuperseded?: boolean;
    signal?: AbortSignal;
  } = {}): Promise<Job> {
    const { jobId, warnings } = await sendRerun(this.connection, { jobId: this.id, ...which }, signal);
    return new Job(this.connection, jobId, warnings);
  }

  /** As `submit` takes it. */
  async definition({ taskId, signal }: ReadOptions = {}): Promise<JobSpec> {
    const { job } = await this.connection.call(JobService.method.getJobDefinition, { jobId: this.id, taskId }, signal);
    return writeJob(job);
  }

  /** The first 200, from its tasks' reports. */
  async failedTests({ taskId, signal }: ReadOptions = {}): Promise<JobsFailedTest[]> {
    const request = { jobId: this.id, taskId, pageSize: 1, includeFailedTests: true };
    return (await this.connection.call(JobService.method.getJob, request, signal)).failedTests.map(fieldsOf);
  }

  /** It starts no more tasks until it is released. */
  hold(): Promise<JobSummary> {
    return this.update({ held: true });
  }

  release(): Promise<JobSummary> {
    return this.update({ held: false });
  }

  setPriority(priority: number): Promise<JobSummary> {
    return this.update({ priority });
  }

  /** Returns once the kill is stored; `wait` tells when its tasks have stopped. */
  async kill({
    signal,
    ...how
  }: {
    reason?: string;
    skipUndo?: boolean;
    signal?: AbortSignal;
  } = {}): Promise<JobSummary> {
    return jobFromWire((await this.connection.call(JobService.method.killJob, { jobId: this.id, ...how }, signal)).job);
  }

  private async update(change: { held?: boolean; priority?: number }): Promise<JobSummary> {
    return jobFromWire((await this.connection.call(JobService.method.updateJob, { jobId: this.id, ...change })).job);
  }
}
