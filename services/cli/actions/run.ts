import { randomUUID } from "node:crypto";
import { userInfo } from "node:os";
import { basename } from "node:path";
import { within } from "../../../lib/base/async.js";
import { shorten } from "../../../lib/base/text.js";
import { seconds } from "../../../lib/base/time.js";
import { tokenFromEnvironment } from "../../../lib/client/token.js";
import type { AttemptSummary } from "../../../lib/model/job/status.js";
import { Requestors } from "../../../lib/model/pattern.js";
import { splitFractions } from "../../../lib/model/resources.js";
import type { Connection } from "../../../lib/transport/connection.js";
import { followLogs } from "../../../lib/transport/streams.js";
import { toDuration } from "../../../lib/wire/basics.js";
import { AdminService } from "../../../lib/wire/gen/allot/v1/admin_service_pb.js";
import { OutputStream } from "../../../lib/wire/gen/allot/v1/job_pb.js";
import { JobService } from "../../../lib/wire/gen/allot/v1/job_service_pb.js";
import { attemptFromWire, jobFromWire } from "../../../lib/wire/job.js";
import type { WorkerOptions } from "../../worker/worker.js";
import type { ServerFlags } from "../common/flags.js";
import { outputClosed, stopRequests } from "../common/signals.js";
import { note, write } from "../common/terminal.js";
import { splitPair } from "./pairs.js";
import { connected, warn } from "./session.js";

/** As timeout(1) has it. */
const TIMED_OUT = 124;

interface RunFlags extends ServerFlags {
  requestor?: string;
  local?: boolean;
  env?: string[];
  timeout?: number;
  priority?: number;
  slots?: number;
  memory?: number;
  pool?: string[];
  label?: Record<string, string>;
  resource?: Record<string, number>;
  image?: string;
  secret?: string[];
}

export async function run(flags: RunFlags, argv: string[]): Promise<void> {
  const job = jobFor(flags, argv);
  const signal = AbortSignal.any([stopRequests().first, outputClosed()]);
  const use = async (connection: Connection): Promise<number> => {
    const requestor = flags.requestor ?? (await usualRequestor(connection, signal));
    const { jobId, warnings } = await connection.call(
      JobService.method.submitJob,
      { job: { ...job, requestor } },
      signal,
    );
    if (!flags.local) warn(warnings);
    try {
      await printOutput(connection, jobId, signal);
    } finally {
      if (signal.aborted) await kill(connection, jobId);
    }
    return exitCodeOf(connection, jobId);
  };
  process.exitCode = flags.local
    ? await (await import("./local-cluster.js")).withLocalCluster([offerFor(flags)], use)
    : await connected(flags, use);
}

/** A worker that the task fits. */
function offerFor({ slots = 1, memory, pool, label, resource, image }: RunFlags): Partial<WorkerOptions> {
  return {
    slots,
    memory,
    pool: pool?.[0],
    labels: label,
    resources: resource && Object.fromEntries(Object.entries(resource).map(([name, it]) => [name, Math.ceil(it)])),
    containerEngine: image ? "auto" : "none",
  };
}

function jobFor(flags: RunFlags, argv: string[]) {
  const env = Object.fromEntries((flags.env ?? []).map((pair) => splitPair(pair, "name=value", "first")));
  const id = shorten(basename(argv[0] ?? "").replace(/[[\]\p{Cc}\s]/gu, ""), 80) || "run";
  const { slots, image, pool: pools, label: labels } = flags;
  const needs = { slots, image, pools, labels, ...splitFractions(flags.resource), memory: BigInt(flags.memory ?? 0) };
  // On a cluster of its own, a worker that is not there at once will never come.
  const queueTimeout = flags.local ? toDuration(seconds(20)) : undefined;
  return {
    priority: flags.priority,
    idempotencyKey: randomUUID(),
    tasks: [{ id, argv, env, timeout: toDuration(flags.timeout), queueTimeout, secrets: flags.secret, ...needs }],
  };
}

/** The user's name, unless the token may not act for that and leaves no doubt of another. */
async function usualRequestor(connection: Connection, signal: AbortSignal): Promise<string> {
  if (!tokenFromEnvironment()) return userName();
  const { token } = await connection.call(AdminService.method.getCaller, {}, signal).catch((error) => {
    // The submit is about to be refused too, in plainer words.
    if (error?.code !== "PERMISSION_DENIED") throw error;
    return { token: undefined };
  });
  const own = new Requestors(token?.requestors ?? []);
  return (own.has(userName()) ? undefined : own.plainName) ?? userName();
}

function userName(): string {
  try {
    return userInfo().username;
  } catch {
    // A container may run under an id that has no account.
    return "unknown";
  }
}

async function printOutput(connection: Connection, jobId: string, signal: AbortSignal): Promise<void> {
  let shown = 1;
  for await (const { chunks } of followLogs(connection, { jobId, follow: true }, signal)) {
    for (const { attempt, stream, data } of chunks) {
      if (attempt > shown) note(`allot: the task failed or was interrupted; this is attempt ${attempt}`);
      shown = attempt;
      await write(stream === OutputStream.STDERR ? process.stderr : process.stdout, data);
    }
  }
}

async function kill(connection: Connection, jobId: string): Promise<void> {
  const request = { jobId, reason: "allot run was interrupted" };
  const giveUp = new AbortController();
  const killed = connection.call(JobService.method.killJob, request, giveUp.signal);
  if (!(await within(seconds(3), killed))) giveUp.abort();
  await killed.catch(() => note(`allot: job ${jobId} could not be killed, and may still be running`));
}

async function exitCodeOf(connection: Connection, jobId: string): Promise<number> {
  const { job, tasks } = await connection.call(JobService.method.getJob, { jobId });
  const last: Partial<AttemptSummary> = tasks[0]?.attempts.map(attemptFromWire).at(-1) ?? {};
  if (last.outcome === "Succeeded") return 0;
  // A command that chose its exit code has said what it had to say.
  if (!last.cause?.startsWith("exit code")) note(`allot: ${last.cause ?? jobFromWire(job).cause}`);
  return last.outcome === "TimedOut" ? TIMED_OUT : last.exitCode || 1;
}
