import { execFile } from "node:child_process";
import { mkdir, mkdtemp, rm } from "node:fs/promises";
import { availableParallelism, hostname, tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { promisify } from "node:util";
import { Agent } from "../../lib/client/agent.js";
import { Connection, type ConnectionOptions } from "../../lib/client/connection.js";
import type { Runner } from "../../lib/client/execution.js";
import type { Log } from "../../lib/model/log.js";
import { messageOf } from "../../lib/model/text.js";
import { seconds } from "../../lib/model/time.js";
import { runCommand } from "./command.js";
import { inheritedEnvironment, variablesOf } from "./environment.js";
import { Reaper } from "./reaper.js";

export interface WorkerOptions {
  connection: ConnectionOptions;
  name?: string;
  slots?: number;
  workDir?: string;
  graceMs?: number;
  log: Log;
}

export interface RunningWorker {
  /** Settles once it has left the cluster and cleaned up. */
  done: Promise<void>;
  drain(): void;
  abort(): Promise<void>;
}

/** Starts a worker that runs each task as a process, in an empty directory of its own. */
export async function startWorker(options: WorkerOptions): Promise<RunningWorker> {
  const { log, graceMs = seconds(10) } = options;
  const connection = new Connection(options.connection);
  const root = await makeRoot(resolve(options.workDir ?? tmpdir()));
  const reaper = new Reaper(root);
  const inherited = inheritedEnvironment(process.env, options.connection.token);
  let count = 0;

  const run: Runner = async (execution) => {
    const cwd = join(root, String(++count));
    await mkdir(cwd, { recursive: true, mode: 0o700 });
    try {
      const env = { ...inherited, PWD: cwd, ...variablesOf(execution) };
      return await runCommand(execution, { cwd, env, graceMs, reaper });
    } finally {
      removeDirectory(cwd).catch((error) => log.warn(`cannot remove ${cwd}: ${messageOf(error)}`));
    }
  };

  const slots = options.slots ?? availableParallelism();
  const agent = new Agent({ connection, name: options.name ?? hostname(), mayRename: !options.name, slots, run, log });
  const done = agent.done.finally(() => {
    connection.close();
    return reaper.close();
  });
  return { done, drain: () => agent.drain(), abort: () => agent.abort().then(() => done) };
}

async function makeRoot(parent: string): Promise<string> {
  try {
    await mkdir(parent, { recursive: true });
    return await mkdtemp(join(parent, "allot-worker-"));
  } catch (error) {
    throw new Error(`cannot use ${parent} as the work directory: ${messageOf(error)}`);
  }
}

/** Some tools, such as Go with its module cache, leave directories read-only. */
async function removeDirectory(path: string): Promise<void> {
  const remove = (): Promise<void> => rm(path, { recursive: true, force: true });
  await remove().catch(() => promisify(execFile)("chmod", ["-R", "u+rwx", path]).then(remove));
}
