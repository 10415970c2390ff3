import type { ConnectionOptions } from "../../../lib/client/transport/connection.js";
import type { RunningWorker } from "../../../lib/client/working/agent.js";
import type { Log } from "../../../lib/model/log.js";
import { startWorker } from "../../worker/worker.js";
import type { ServerFlags } from "../commands/flags.js";
import { createLogger, type LogFlags } from "../display/log.js";
import { stopRequests, whenAborted } from "../signals.js";
import { connectionOptions } from "./session.js";

export interface WorkerFlags extends LogFlags {
  slots?: number;
  name?: string;
  workDir?: string;
  grace?: number;
}

export function startWorkerWith(flags: WorkerFlags, connection: ConnectionOptions, log: Log): Promise<RunningWorker> {
  const { slots, name, workDir, grace } = flags;
  return startWorker({ connection, slots, name, workDir, graceMs: grace, log });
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
