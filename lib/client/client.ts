import { after } from "../base/async.js";
import { seconds } from "../base/time.js";
import { readJob } from "../files/definitions.js";
import { objectSource } from "../files/source.js";
import type { JobSpec, MapSpec } from "../files/spec.js";
import type { JobState, JobSummary } from "../model/job/status.js";
import { Connection } from "../transport/connection.js";
import { AllotError } from "../transport/errors.js";
import { pagesOf } from "../transport/pages.js";
import { fieldsOf, jobStates } from "../wire/basics.js";
import { JobService } from "../wire/gen/allot/v1/job_service_pb.js";
import { jobFromWire } from "../wire/job.js";
import { Admin } from "./admin.js";
import { Job } from "./job.js";
import { type ClientOptions, withEnvironment } from "./options.js";
import { Schedules } from "./schedules.js";
import { sendCheck, sendJob } from "./sending.js";

/** After an abort, how long the scheduler gets to say which job it stored, and then to store the kill. */
const CANCEL_MS = seconds(3);
const CANCELLED = "cancelled by its client";
const MAP_TASK = "map";

export interface SubmitOptions {
  /** Kills the job, whenever it aborts. */
  signal?: AbortSignal;
  /** What the paths of inputs are relative to. The working directory by default. */
  baseDir?: string;
}

export interface MapOptions extends SubmitOptions {
  /** Called once the job is stored. Its `warnings` tell of a handler that no worker has. */
  onSubmit?: (job: Job) => void;
  /** Called after each item. */
  onProgress?: (progress: { done: number; total: number }) => void;
}

export interface JobFilter extends Partial<Record<"requestor" | "className" | "name" | "basis" | "tag", string>> {
  states?: readonly JobState[];
}

export interface JobCheck {
  className: string;
  tasks: number;
  fits: { taskId: string; workers: number; names: string[]; cause: string }[];
  warnings: string[];
}

/** A connection to a cluster. Calls wait through restarts of the scheduler, and fail with an AllotError. */
export class Client {
  readonly admin: Admin;
  readonly schedules: Schedules;
  private readonly connection: Connection;

  constructor(options: ClientOptions = {}) {
    this.connection = new Connection(withEnvironment(options));
    this.admin = new Admin(this.connection);
    this.schedules = new Schedules(this.connection);
  }

  /** Resolves once the job is stored. It is never stored twice, however often the call has to be repeated. */
  async submit(spec: JobSpec, { signal, baseDir }: SubmitOptions = {}): Promise<Job> {
    const job = await this.send(spec, { signal, baseDir });
    signal?.addEventListener("abort", () => job.kill({ reason: CANCELLED }).catch(() => {}), { once: true });
    return job;
  }

  /** Fails as `submit` would, and stores nothing. */
  async check(spec: JobSpec, { baseDir }: Pick<SubmitOptions, "baseDir"> = {}): Promise<JobCheck> {
    const response = await sendCheck(this.connection, await readJob(objectSource(spec, baseDir)));
    return { ...fieldsOf(response), fits: response.fits.map(fieldsOf) };
  }

  /** Kills the live jobs that match, or with `dryRun` only counts them. Returns how many. */
  async killJobs(
    { states = [], ...filter }: JobFilter,
    how: { reason?: string; skipUndo?: boolean; dryRun?: boolean } = {},
  ): Promise<number> {
    const request = { ...filter, ...how, states: states.map((state) => jobStates.toWire(state)) };
    return (await this.connection.call(JobService.method.killJobs, request)).jobs;
  }

  job(id: string): Job {
    return new Job(this.connection, id);
  }

  /** The newest first. */
  async *jobs({ states = [], ...filter }: JobFilter = {}): AsyncGenerator<JobSummary> {
    const request = { ...filter, states: states.map((state) => jobStates.toWire(state)) };
    for await (const page of pagesOf((paging) =>
      this.connection.call(JobService.method.listJobs, { ...request, ...paging }),
    )) {
      yield* page.jobs.map(jobFromWire);
    }
  }

  /**
   * Runs a task for each item, as one job, and returns their results in the order of the items.
   * The first to fail for good stops the rest, and is thrown as ABORTED.
   */
  async map<Result = unknown>(items: Iterable<unknown>, spec: MapSpec, options: MapOptions = {}): Promise<Result[]> {
    const { requestor, name, priority, idempotencyKey, ...task } = spec;
    const array = { items: [...items] };
    if (array.items.length === 0) return [];
    const tasks = [{ durationKey: spec.handler, ...task, id: MAP_TASK, array }];
    const job = await this.send({ requestor, name, priority, idempotencyKey, failFast: true, tasks }, options);

    const { signal, onProgress } = options;
    const values = new Array<Result>(array.items.length);
    let done = 0;
    try {
      options.onSubmit?.(job);
      for await (const { index = 0, state, value } of job.results<Result>({ taskId: MAP_TASK, signal })) {
        if (state !== "succeeded") break;
        values[index] = value;
        done++;
        onProgress?.({ done, total: values.length });
      }
      if (done === values.length) return values;
      const { cause } = await job.status();
      throw new AllotError("ABORTED", `job ${job.id} did not finish: ${cause || "its tasks were skipped"}`);
    } catch (error) {
      await cancel(job);
      throw error;
    }
  }

  close(): void {
    this.connection.close();
  }

  /** A call that is cut short may still store its job, so one that is under way is given time to return. */
  private async send(spec: JobSpec, { signal, baseDir }: SubmitOptions): Promise<Job> {
    const prepared = await readJob(objectSource(spec, baseDir));
    signal?.throwIfAborted();
    const giveUp = new AbortController();
    let keepWaiting = (): void => {};
    const onAbort = (): void => {
      keepWaiting = after(CANCEL_MS, () => giveUp.abort(signal?.reason));
    };
    signal?.addEventListener("abort", onAbort);
    const { jobId, warnings } = await sendJob(this.connection, prepared, { signal: giveUp.signal }).finally(() => {
      signal?.removeEventListener("abort", onAbort);
      keepWaiting();
    });

    const job = new Job(this.connection, jobId, warnings);
    if (signal?.aborted) await cancel(job);
    signal?.throwIfAborted();
    return job;
  }
}

/** The caller is already leaving with an error of its own. */
async function cancel(job: Job): Promise<void> {
  await job.kill({ reason: CANCELLED, signal: AbortSignal.timeout(CANCEL_MS) }).catch(() => {});
}
