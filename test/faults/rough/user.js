import { mkdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { FileService } from "../../../dist/lib/wire/gen/allot/v1/file_service_pb.js";
import { JobService } from "../../../dist/lib/wire/gen/allot/v1/job_service_pb.js";
import { DOORS } from "./doors.js";

/** What bad input may be answered with. The last is all that the command line tells. */
const REFUSALS = [
  "INVALID_ARGUMENT",
  "NOT_FOUND",
  "ALREADY_EXISTS",
  "FAILED_PRECONDITION",
  "RESOURCE_EXHAUSTED",
  "REFUSED",
];

/** A command takes as long to start as hundreds of calls do. */
const DOOR_CHANCES = [...Array(7).fill("grpc"), ...Array(7).fill("http"), "cli"];

const END_MS = 120_000;
const GLANCE_MS = 300;

/** Someone on one errand. Whatever the product does wrong is thrown, which ends the errand. */
export class User {
  files = 0;
  jobIds = [];

  constructor({ cluster, connection, tally, dice, number }) {
    Object.assign(this, { cluster, connection, tally, dice, number });
    mkdirSync(this.path(""), { recursive: true });
  }

  /** What starts the names that are this errand's alone. */
  get prefix() {
    return `e${this.number}-`;
  }

  path(name) {
    return this.cluster.path(join("errands", `${this.number}`, name));
  }

  /** Returns a path that a task can read, as a word of a script. */
  leave(content) {
    const name = `file${this.files++}`;
    writeFileSync(this.path(name), content);
    return `"$T/errands/${this.number}/${name}"`;
  }

  /** Returns its hash. */
  async upload(data) {
    const parts = async function* () {
      yield { data };
    };
    return (await this.connection.upload(FileService.method.uploadFile, parts)).sha256;
  }

  /** For a request that may be refused. */
  async attempt(call, request, door = this.dice.pick(DOOR_CHANCES)) {
    const response = await DOORS[door](this, call, request);
    const { refusal } = response;
    this.tally.calls[door]++;
    if (refusal) this.tally.refusals++;
    if (refusal && !REFUSALS.includes(refusal.code)) throw wrongAnswer(call, door, request, refusal);
    if (response.jobId) this.jobIds.push(response.jobId);
    return response;
  }

  /** For a request that is legal. */
  async demand(call, request, door = this.dice.pick(DOOR_CHANCES)) {
    const response = await this.attempt(call, request, door);
    if (response.refusal) throw wrongAnswer(call, door, request, response.refusal);
    return response;
  }

  async submit(job, door) {
    return (await this.demand("submitJob", { job: { requestor: "rough", ...job } }, door)).jobId;
  }

  /** Waits for the job, and expects it to end in one of those states, if any are named. */
  async awaitEnd(jobId, ...states) {
    const signal = AbortSignal.timeout(END_MS);
    try {
      for await (const _ of this.connection.stream(JobService.method.watchJob, () => ({ jobId }), signal));
    } catch (error) {
      if (!signal.aborted) throw error;
      throw new Error(
        `job ${jobId} never ended: ${JSON.stringify(await this.demand("explainJob", { jobId }, "grpc"))}`,
      );
    }
    const { job } = await this.demand("getJob", { jobId, pageSize: 1 }, "grpc");
    const state = job.state.replace("JOB_STATE_", "");
    this.tally.ends[state] = (this.tally.ends[state] ?? 0) + 1;
    if (states.length > 0 && !states.includes(state)) {
      throw new Error(`job ${jobId} ended as ${state}, not ${states.join(" or ")}: ${JSON.stringify(job.cause)}`);
    }
  }

  /** Reads the job in some of the ways that there are. */
  async inspect(jobId) {
    const calls = ["getJob", "getJobGraph", "explainJob", "streamLogs", "streamResults"];
    for (const call of this.dice.shuffled(calls).slice(0, 3)) await this.demand(call, { jobId });
  }

  /** Progress is there to be read only while its task runs. */
  async inspectWhileLive(jobId, ...states) {
    const ended = this.awaitEnd(jobId, ...states).then(() => true);
    const door = this.dice.pick(["grpc", "http"]);
    while (!(await Promise.race([ended, sleep(GLANCE_MS)]))) await this.demand("getJob", { jobId }, door);
    await this.inspect(jobId);
  }

  /** Submits a job, sees it to its end, and reads it. */
  async runJob(job, ...states) {
    const jobId = await this.submit(job);
    await this.awaitEnd(jobId, ...states);
    await this.inspect(jobId);
    return jobId;
  }

  /** An errand that was cut short must not leave its jobs in the way of the others. */
  async killOwnJobs() {
    for (const jobId of this.jobIds) await DOORS.grpc(this, "killJob", { jobId, skipUndo: true });
  }

  tidyUp() {
    rmSync(this.path(""), { recursive: true, force: true });
  }
}

function wrongAnswer(call, door, request, { code, message = "" }) {
  const [said, sent] = [message, request].map((it) => JSON.stringify(it).slice(0, 400));
  return new Error(`${call} over ${door} answered ${code} ${said} to ${sent}`);
}
