import { randomUUID } from "node:crypto";
import { cpSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { toJson } from "@bufbuild/protobuf";
import { Client } from "allot-scheduler";
import { Connection } from "../../dist/lib/transport/connection.js";
import { followJob } from "../../dist/lib/transport/streams.js";
import { JobService } from "../../dist/lib/wire/gen/allot/v1/job_service_pb.js";
import { newDatabase, query } from "./postgres.js";
import { ALLOT, freeAddress, Process, succeed } from "./processes.js";

/** A scheduler with its embedded PostgreSQL, and workers, each a process of the built command. */
export class RealCluster {
  dir = mkdtempSync(join(tmpdir(), "allot-test-"));
  processes = [];
  /** For every process: tasks find the test's folder as $T. Loading extra authorities would slow each start. */
  env = { T: this.dir, ALLOT_CONTAINER_ENGINE: "none", NODE_EXTRA_CA_CERTS: undefined };

  async start({ config, slots, command = "server", flags, isEmbedded, isProbed } = {}) {
    if (isProbed)
      this.schedulerEnv = { ...this.schedulerEnv, NODE_OPTIONS: `--import ${new URL("probe.js", import.meta.url)}` };
    flags ??= await this.newStore(isEmbedded);
    [this.address, this.http] = [await freeAddress(), await freeAddress()];
    this.env.ALLOT_SERVER = this.address;
    this.serverArgs = [command, "--listen", this.address, "--http", this.http, ...flags];
    if (config) this.serverArgs.push("--config", this.write("config.json", config));
    this.connection = new Connection({ server: this.address });
    this.client = new Client({ server: this.address });
    await Promise.all([this.startScheduler(), slots && this.startWorker({ slots })]);
    return this;
  }

  /** Returns the flags that name it. See global-setup.js. */
  async newStore(isEmbedded) {
    const { TEST_DATABASE_URL: serverUrl, TEST_DATA_TEMPLATE: template } = process.env;
    if (serverUrl && !isEmbedded) this.databaseUrl = await newDatabase(serverUrl);
    else if (template) cpSync(join(template, "postgres"), this.path("data/postgres"), { recursive: true });
    return this.databaseUrl ? ["--database-url", this.databaseUrl] : ["--data-dir", this.path("data")];
  }

  sql(text) {
    const socket = () => `postgres://allot@/postgres?host=${this.lines("data/postgres/postmaster.pid")[4]}`;
    return query(this.databaseUrl ?? socket(), text);
  }

  async startScheduler() {
    this.scheduler = this.spawn(this.serverArgs, { env: this.schedulerEnv });
    await this.scheduler.line(/serves gRPC/);
  }

  /** Returns the longest hold of the scheduler's thread since the last call. It must have been started `isProbed`. */
  async probe({ clockOffsetMs } = {}) {
    const serial = randomUUID();
    this.write("probe.json", { serial, clockOffsetMs });
    this.scheduler.child.kill("SIGUSR2");
    return Number((await this.scheduler.line(new RegExp(`^probe ${serial}`))).split(" ")[2]);
  }

  async restart(signal = "SIGKILL") {
    await this.scheduler.stop(signal);
    await this.startScheduler();
  }

  async startWorker({ slots = 1, name = `w${this.processes.length}`, grace = "1s", env, offer = [] } = {}) {
    const flags = ["--slots", `${slots}`, "--name", name, "--grace", grace, "--work-dir", this.path("work")];
    const worker = this.spawn(["worker", ...flags, ...offer], { env });
    await worker.line(/connected as/);
    return worker;
  }

  spawn(args, options) {
    return this.launch([...ALLOT, ...args], options);
  }

  launch(argv, { env, ...options } = {}) {
    const started = new Process(argv, { cwd: this.dir, ...options, env: { ...this.env, ...env } });
    this.processes.push(started);
    return started;
  }

  allot(...args) {
    return this.spawn(args).ended;
  }

  /** Returns what it printed, and throws unless it succeeded. */
  ok(...args) {
    return succeed([...ALLOT, ...args], { cwd: this.dir, env: this.env });
  }

  async json(...args) {
    return JSON.parse(await this.ok(...args, "--json"));
  }

  /** Takes what a job file holds, and returns the job's id. */
  async submit(job) {
    return (await this.client.submit({ requestor: "land-bot", ...job }, { baseDir: this.dir })).id;
  }

  /** As `allot status --json` prints it, without the cost of a process. */
  async status(jobId) {
    const { getJob } = JobService.method;
    const response = await this.connection.call(getJob, { jobId, pageSize: 1_000 });
    return toJson(getJob.output, response, { alwaysEmitImplicit: true });
  }

  /** Waits for the job, and returns its status. */
  async finished(jobId) {
    for await (const _ of followJob(this.connection, { jobId }));
    return this.status(jobId);
  }

  async metrics() {
    const lines = (await (await fetch(`http://${this.http}/metrics`)).text()).split("\n");
    const samples = lines.filter((line) => line.startsWith("allot_")).map((line) => /^(.*) (\S+)$/s.exec(line));
    return Object.fromEntries(samples.map(([, series, value]) => [series, Number(value)]));
  }

  path(name) {
    return join(this.dir, name);
  }

  write(name, content = "") {
    const isRaw = typeof content === "string" || content instanceof Uint8Array;
    mkdirSync(dirname(this.path(name)), { recursive: true });
    writeFileSync(this.path(name), isRaw ? content : JSON.stringify(content));
    return this.path(name);
  }

  /** Of a file that tasks append to; none if it is not there yet. */
  lines(name) {
    return readFileSync(this.path(name), { encoding: "utf8", flag: "a+" }).split("\n").slice(0, -1);
  }

  async stop() {
    this.connection?.close();
    this.client?.close();
    await Promise.all(this.processes.map((it) => it.stop(it === this.scheduler ? "SIGTERM" : "SIGKILL")));
    rmSync(this.dir, { recursive: true, force: true, maxRetries: 10 });
  }
}

/** A script that waits until the test writes that file. */
export function until(name) {
  return `until [ -e "$T/${name}" ] || [ ! -d "$T" ]; do sleep 0.05; done`;
}
