import { mkdir, mkdtemp, realpath, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { basename, dirname, join, resolve } from "node:path";
import { type AgentOptions, type RunningWorker, startAgent } from "../../lib/agent/agent.js";
import type { OfferOptions } from "../../lib/agent/offer.js";
import { deferred } from "../../lib/base/async.js";
import type { Log } from "../../lib/base/log.js";
import { messageOf } from "../../lib/base/text.js";
import { seconds } from "../../lib/base/time.js";
import type { ConnectionOptions } from "../../lib/transport/connection.js";
import { tokenOf } from "../../lib/transport/endpoint.js";
import { type EngineChoice, findEngine } from "./engine.js";
import { inheritedEnvironment } from "./environment.js";
import { Supervisor } from "./processes/supervisor.js";
import { ReadyCheck, type ReadyOptions } from "./readiness.js";
import { commandRunner } from "./runner.js";
import { Sandbox, type SandboxOptions } from "./sandbox.js";

export interface WorkerOptions extends OfferOptions, Pick<AgentOptions, "isPrivate"> {
  connection: ConnectionOptions;
  containerEngine: EngineChoice;
  launcher?: "auto" | "node";
  sandbox?: SandboxOptions;
  ready?: ReadyOptions;
  workDir?: string;
  graceMs?: number;
  log: Log;
}

/** Starts a worker that runs each task as a process, in a directory of its own. */
export async function startWorker(options: WorkerOptions): Promise<RunningWorker> {
  const { log, graceMs = seconds(10) } = options;
  const engine = await findEngine(options.containerEngine, log);
  const root = await makeRoot(resolve(options.workDir ?? tmpdir()));
  const containers = engine && { engine: engine.name, label: `allot.worker=${basename(root)}` };
  const env = inheritedEnvironment(process.env, await tokenOf(options.connection));
  const sandbox = options.sandbox && (await openSandbox(options.sandbox, env, root, log));
  const charter = { root, graceMs, containers, env, mayUsePosixSpawn: options.launcher !== "node" };
  const supervisor = new Supervisor(charter, (message) => log.warn(message));
  log.info(`starts processes with ${await supervisor.start()}`);

  const [leaving, gone] = [deferred(), new AbortController()];
  const readiness = options.ready && new ReadyCheck(options.ready, supervisor, log);
  void readiness?.repeatUntil(gone.signal);
  const abilities = { runsCommands: true, runsContainers: engine !== undefined, handlers: [], hasSandbox: !!sandbox };
  const agent = startAgent(options.connection, (connection) => {
    return {
      ...options,
      ...abilities,
      readiness,
      run: commandRunner({ supervisor, leaving, connection, engine, sandbox, log }),
    };
  });
  const done = agent.done.finally(() => gone.abort()).finally(() => supervisor.close());
  const leaveBy = (way: () => Promise<void>) => (): Promise<void> => {
    leaving.resolve();
    return way().then(() => done);
  };
  return { done, drain: leaveBy(agent.drain), abort: leaveBy(agent.abort) };
}

async function openSandbox(options: SandboxOptions, env: NodeJS.ProcessEnv, root: string, log: Log): Promise<Sandbox> {
  // Other workers of this machine have their directories beside this one's.
  const hidden = [...options.hidden, dirname(root)];
  const sandbox = await Sandbox.open({ ...options, hidden }, env, root).catch(async (error) => {
    await rm(root, { recursive: true });
    throw error;
  });
  log.info("runs each command in a sandbox");
  if (process.getuid?.() === 0)
    log.warn("it runs as root, so tasks can read root's files in /etc; give it a user of its own");
  return sandbox;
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
