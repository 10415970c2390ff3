import { mkdir, mkdtemp, realpath } from "node:fs/promises";
import { availableParallelism, hostname, tmpdir } from "node:os";
import { join, resolve } from "node:path";
import type { Connection, ConnectionOptions } from "../../lib/client/transport/connection.js";
import { type RunningWorker, startAgent } from "../../lib/client/working/agent.js";
import type { Runner } from "../../lib/client/working/execution.js";
import type { Log } from "../../lib/model/log.js";
import { messageOf } from "../../lib/model/text.js";
import { seconds } from "../../lib/model/time.js";
import { runCommand } from "./command.js";
import { inheritedEnvironment, variablesOf } from "./environment.js";
import { FileCache } from "./file-cache.js";
import { withProducts } from "./products.js";
import { watchProgress } from "./progress-file.js";
import { Reaper } from "./reaper.js";
import { TaskDirectory } from "./task-directory.js";

export interface WorkerOptions {
  connection: ConnectionOptions;
  name?: string;
  slots?: number;
  workDir?: string;
  graceMs?: number;
  log: Log;
}

/** Starts a worker that runs each task as a process, in a directory of its own. */
export async function startWorker(options: WorkerOptions): Promise<RunningWorker> {
  const { name, slots = availableParallelism(), log } = options;
  const root = await makeRoot(resolve(options.workDir ?? tmpdir()));
  const reaper = new Reaper(root);
  const identity = { name: name ?? hostname(), mayRename: !name, runsCommands: true, handlers: [] };
  const agent = startAgent(options.connection, (connection) => {
    return { ...identity, slots, log, run: commandRunner(options, root, reaper, connection) };
  });
  const done = agent.done.finally(() => reaper.close());
  return { done, drain: () => agent.drain().then(() => done), abort: () => agent.abort().then(() => done) };
}

function commandRunner(options: WorkerOptions, root: string, reaper: Reaper, connection: Connection): Runner {
  const { log, graceMs = seconds(10) } = options;
  const inherited = inheritedEnvironment(process.env, options.connection.token);
  const cache = new FileCache(connection, join(root, "cache"));
  let count = 0;

  return async (execution) => {
    const { materials, signal } = execution;
    const directory = new TaskDirectory(join(root, String(++count)));
    const cwd = directory.work;
    const stopWatching = watchProgress(directory.files.ALLOT_PROGRESS, execution.progress);
    try {
      await directory.create(materials.needs);
      await cache.place(materials.files, cwd, signal);
      const env = { ...inherited, PWD: cwd, ...variablesOf(execution), ...directory.files };
      const ending = await execution.timed(() => runCommand(execution, { cwd, env, graceMs, reaper }));
      if (signal.aborted) return { ...signal.reason, exitCode: ending.exitCode };
      return await withProducts(ending, execution, directory, connection);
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
