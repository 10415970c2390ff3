import type { RunningWorker } from "../../../lib/agent/agent.js";
import { offerOf } from "../../../lib/agent/offer.js";
import type { Log } from "../../../lib/base/log.js";
import { checkHello } from "../../../lib/model/farm/worker.js";
import { refuseProblems } from "../../../lib/model/problems.js";
import type { ConnectionOptions } from "../../../lib/transport/connection.js";
import { startWorker, type WorkerOptions } from "../../worker/worker.js";
import { tuneEngine } from "../common/engine.js";
import { UsageError } from "../common/failure.js";
import type { ServerFlags } from "../common/flags.js";
import { stopRequests, whenAborted } from "../common/signals.js";
import { createLogger, type LogFlags } from "../display/log.js";
import { connectionOptions } from "./session.js";

export interface WorkerFlags
  extends LogFlags,
    Pick<WorkerOptions, "slots" | "name" | "pool" | "memory" | "address" | "workDir" | "containerEngine" | "launcher"> {
  label?: WorkerOptions["labels"];
  resource?: WorkerOptions["resources"];
  sandbox?: boolean;
  sandboxEnv?: string[];
  sandboxRead?: string[];
  sandboxWrite?: string[];
  readyCommand?: string;
  readyInterval?: number;
  readyTimeout?: number;
  grace?: number;
  timeLimit?: number;
  giveUpAfter?: number;
}

/** `hidden` are paths that no sandbox is to show. */
export function startWorkerWith(
  flags: WorkerFlags,
  connection: ConnectionOptions,
  log: Log,
  hidden: string[] = [],
): Promise<RunningWorker> {
  tuneEngine();
  const { sandbox, sandboxEnv: env, sandboxRead: read, sandboxWrite: write } = flags;
  if (!sandbox && (env || read || write)) throw new UsageError("--sandbox-env, -read and -write need --sandbox");
  const { readyCommand: command, readyInterval: intervalMs, readyTimeout: timeoutMs } = flags;
  if (!command && (intervalMs ?? timeoutMs) !== undefined)
    throw new UsageError("--ready-interval and --ready-timeout need --ready-command");
  if (intervalMs === 0 || timeoutMs === 0) throw new UsageError("--ready-interval and --ready-timeout must be above 0");
  const options = {
    ...flags,
    sandbox: sandbox ? { env, read, write, hidden } : undefined,
    ready: command ? { command, intervalMs, timeoutMs } : undefined,
    labels: flags.label,
    resources: withVisibleGpus(flags.resource),
    graceMs: flags.grace,
    timeLimitMs: flags.timeLimit,
    giveUpAfterMs: flags.giveUpAfter,
  };
  const abilities = { runsCommands: true, runsContainers: false, handlers: [], held: [], draining: false };
  refuseProblems((problems) =>
    checkHello(problems, { ...offerOf(options), ...abilities, instance: "-", snapshotId: "" }),
  );
  return startWorker({ ...options, connection, log });
}

/** A worker that was itself given some GPUs, as under Slurm, hands out those. */
function withVisibleGpus(resources: WorkerOptions["resources"]): WorkerOptions["resources"] {
  const [count, visible] = [resources?.gpu, process.env.CUDA_VISIBLE_DEVICES?.split(",").filter(Boolean)];
  if (typeof count !== "number" || !visible?.length) return resources;
  if (visible.length < count) throw new UsageError(`--resource gpu=${count} is more than CUDA_VISIBLE_DEVICES names`);
  return { ...resources, gpu: visible.slice(0, count) };
}

export async function worker(flags: WorkerFlags & ServerFlags): Promise<void> {
  const { first, second } = stopRequests();
  const log = createLogger(flags);
  const running = await startWorkerWith(flags, await connectionOptions(flags), log);
  const draining = whenAborted(first).then(() => {
    log.info("draining: running tasks may finish; a second signal stops them");
    return running.drain();
  });
  await Promise.race([running.done, draining, whenAborted(second).then(() => running.abort())]);
  log.info("stopped");
}
