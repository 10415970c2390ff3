import { mkdir, mkdtemp, realpath } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { type RunningWorker, startAgent } from "../../lib/agent/agent.js";
import type { Execution, Runner } from "../../lib/agent/execution.js";
import type { OfferOptions } from "../../lib/agent/offer.js";
import type { Ending } from "../../lib/agent/stop.js";
import type { Log } from "../../lib/base/log.js";
import { messageOf } from "../../lib/base/text.js";
import { seconds } from "../../lib/base/time.js";
import type { Connection, ConnectionOptions } from "../../lib/transport/connection.js";
import { Checkouts } from "./checkouts.js";
import { argvOf, runCommand } from "./command.js";
import { type EngineChoice, findEngine, runInContainer } from "./container.js";
import type { Engine } from "./container-flags.js";
import { inheritedEnvironment, variablesOf } from "./environment.js";
import { FileCache } from "./file-cache.js";
import { withProducts } from "./products.js";
import { watchProgress } from "./progress-file.js";
import { Reaper } from "./reaper.js";
import { TaskDirectory } from "./task-directory.js";

export interface WorkerOptions extends OfferOptions {
  connection: ConnectionOptions;
  containerEngine: EngineChoice;
  workDir?: string;
  graceMs?: number;
  log: Log;
}

/** Starts a worker that runs each task as a process, in a directory of its own. */
export async function startWorker(options: WorkerOptions): Promise<RunningWorker> {
  const engine = await findEngine(options.containerEngine);
  const root = await makeRoot(resolve(options.workDir ?? tmpdir()));
  const reaper = new Reaper(root, engine);
  const abilities = { runsCommands: true, runsContainers: engine !== undefined, handlers: [] };
  const agent = startAgent(options.connection, (connection) => {
    return { ...options, ...abilities, run: commandRunner(options, { root, reaper, connection, engine }) };
  });
  const done = agent.done.finally(() => reaper.close());
  return { done, drain: () => agent.drain().then(() => done), abort: () => agent.abort().then(() => done) };
}

function commandRunner(
  options: WorkerOptions,
  { root, reaper, connection, engine }: { root: string; reaper: Reaper; connection: Connection; engine?: Engine },
): Runner {
  const { log, graceMs = seconds(10) } = options;
  const inherited = inheritedEnvironment(process.env, options.connection.token);
  const cache = new FileCache(connection, join(root, "cache"));
  const checkouts = new Checkouts(join(root, "clones"));
  let count = 0;

  const launch = (execution: Execution, directory: TaskDirectory): Promise<Ending> => {
    const { task, launched } = execution;
    if (task.image && engine) return runInContainer(execution, { engine, directory, graceMs, reaper });
    if (task.image) throw new Error("this worker has no container engine");
    const cwd = directory.work;
    const env = { ...inherited, PWD: cwd, ...variablesOf(execution), ...directory.files };
    return execution.timed(() =>
      runCommand(execution, { argv: argvOf(task), cwd, env, graceMs, reaper, onSpawn: launched }),
    );
  };

  return async (execution) => {
    const { inputs, checkout } = execution;
    const { signal } = execution.stop;
    const directory = new TaskDirectory(join(root, String(++count)));
    const stopWatching = watchProgress(directory.files.ALLOT_PROGRESS, execution.progress);
    try {
      await directory.create(inputs.needs);
      const refusal = checkout && (await checkouts.make(checkout, directory.work, signal));
      if (refusal) return signal.aborted ? signal.reason : refusal;
      await cache.place(inputs.files, directory.work, signal);
      const ended = await launch(execution, directory);
      const ending: Ending = signal.aborted ? { ...signal.reason, exitCode: ended.exitCode } : ended;
      // One that hung has left the reports that are wanted most.
      const isStopped = signal.aborted && ending.outcome !== "TimedOut";
      return isStopped ? ending : await withProducts(ending, execution, directory, connection);
    } finally {
      stopWatching();
      directory.remove().catch((error) => log.warn(`cannot remove ${directory.root}: ${messageOf(error)}`));
    }
  };
}

/** With no link in its path, so that what is inside it can be told from what is not. */
async function makeRoot(parent: string): Promise<string> {
  try {
    await mkdir(parent, { recursive: true });
    return await realpath(await mkdtemp(join(parent, "allot-worker-")));
  } catch (error) {
    throw new Error(`cannot use ${parent} as the work directory: ${messageOf(error)}`);
  }
}
