import type { Execution } from "../../lib/agent/execution.js";
import { LAPSED, type Lease } from "../../lib/agent/lease.js";
import type { OutputCollector } from "../../lib/agent/output.js";
import type { Ending } from "../../lib/agent/stop.js";
import { type Deferred, within } from "../../lib/base/async.js";
import { messageOf } from "../../lib/base/text.js";
import { seconds } from "../../lib/base/time.js";
import { formatSize } from "../../lib/model/resources.js";
import { endingOf, endingOfUnstarted, exitCodeOf, isBySigterm, KILLED } from "./endings.js";
import type { Command, Death } from "./processes/messages.js";
import type { Supervisor } from "./processes/supervisor.js";

/** Of one signal that is sent to all, a task may die before its worker has heard. */
const SAME_SIGNAL_MS = seconds(1);

export interface Host {
  supervisor: Supervisor;
  /** Resolved when the worker is asked to leave. */
  leaving: Deferred;
}

export interface Launch {
  command: Command;
  output: OutputCollector;
  onStart(): void;
}

/** Runs a program under the task's timeout, and leaves nothing of it running. */
export async function runCommand(execution: Execution, host: Host, launch: Launch): Promise<Ending> {
  if (!execution.task.atMostOnce) return supervise(execution, host, launch);
  const lease = execution.takeLease();
  try {
    execution.activity = "waiting for the scheduler's leave to start";
    await execution.stop.race(lease.granted);
    return await supervise(execution, host, launch, lease);
  } finally {
    lease.release();
  }
}

async function supervise({ stop, timed }: Execution, host: Host, launch: Launch, lease?: Lease): Promise<Ending> {
  const { command, output, onStart } = launch;
  if (stop.ending) return stop.ending;
  let awaited: Promise<void> | undefined;
  const run = host.supervisor.run(command, {
    started: onStart,
    output(stream, data) {
      output.write(stream, data);
      if (!output.room || output.room === awaited) return;
      awaited = output.room;
      run.pause(true);
      void awaited.then(() => run.pause(false));
    },
  });
  lease?.enforceWith(run.killAt);
  stop.onRequest(run.stop);
  const death = await timed(() => run.exited).catch(messageOf);
  const consumption = await run.ended;

  if (typeof death === "string") return stop.ending ?? { outcome: "WorkerLost", cause: death };
  if ("errorCode" in death) return endingOfUnstarted(command, death.errorCode);
  onStart();
  return { ...(await endingAfter(death, stop.ending, host, launch)), consumption };
}

async function endingAfter(
  death: Death,
  asked: Ending | undefined,
  host: Host,
  { command, output }: Launch,
): Promise<Ending> {
  const exitCode = exitCodeOf(death.exit);
  const stopped = asked ?? (death.isOverdue ? LAPSED : undefined);
  if (stopped) return { ...stopped, exitCode };
  if (death.isOversized)
    return {
      outcome: "Failed",
      exitCode: exitCode || KILLED,
      cause: `it ran out of its ${formatSize(command.mostMemory ?? 0)} of memory`,
    };
  if (await isByShutdown(death, host)) return { outcome: "WorkerLost", exitCode, cause: "its host is shutting down" };
  return endingOf(death.exit, exitCode === 0 ? "" : output.lastWordsOn(command.isMerged ? "stdout" : "stderr"));
}

async function isByShutdown({ exit, isHostStopping }: Death, { leaving }: Host): Promise<boolean> {
  if (isHostStopping) return exitCodeOf(exit) !== 0;
  return isBySigterm(exit) && within(SAME_SIGNAL_MS, leaving.promise);
}
