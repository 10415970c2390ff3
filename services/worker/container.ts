import { execFile } from "node:child_process";
import { writeFile } from "node:fs/promises";
import { basename, join } from "node:path";
import { promisify } from "node:util";
import type { Execution } from "../../lib/agent/execution.js";
import type { Ending } from "../../lib/agent/stop.js";
import { after } from "../../lib/base/async.js";
import { messageOf } from "../../lib/base/text.js";
import { seconds } from "../../lib/base/time.js";
import { formatSize } from "../../lib/model/resources.js";
import { runCommand } from "./command.js";
import { createArguments, ENGINES, type Engine, INSIDE } from "./container-flags.js";
import { GPU, variablesOf } from "./environment.js";
import type { Reaper } from "./reaper.js";
import type { TaskDirectory } from "./task-directory.js";

export type EngineChoice = Engine | "auto" | "none";

const PROBE_MS = seconds(10);
const ERRAND_MS = seconds(60);
/** An engine that cannot start a container has said so by then. */
const STARTED_MS = seconds(3);
/** Both engines read an env file by lines, of up to 64 KiB. */
const FITS_ENV_FILE = /^[A-Za-z_]\w*=.{0,10000}$/;

/** A client that is installed may have no daemon to talk to, so each is asked. */
export async function findEngine(choice: EngineChoice): Promise<Engine | undefined> {
  for (const engine of ENGINES.filter((name) => choice === "auto" || choice === name)) {
    try {
      await ask(engine, ["info"], AbortSignal.timeout(PROBE_MS));
      return engine;
    } catch (error) {
      if (choice === engine) throw new Error(`cannot use ${engine}: ${messageOf(error)}`);
    }
  }
  return undefined;
}

export async function runInContainer(
  execution: Execution,
  { engine, directory, graceMs, reaper }: { engine: Engine; directory: TaskDirectory; graceMs: number; reaper: Reaper },
): Promise<Ending> {
  const name = `${reaper.id}-${basename(directory.root)}`;
  const envFile = join(directory.root, "env");
  const variables = variablesInside(execution);
  // A file keeps them off the command line, which any user of the machine can read.
  await writeFile(envFile, variables.filter((it) => FITS_ENV_FILE.test(it)).join("\n"));
  const awkward = variables.filter((it) => !FITS_ENV_FILE.test(it));
  const container = { engine, name, label: reaper.containerLabel, directory, envFile, awkward };
  let notYet = (): void => {};
  const onSpawn = (): void => {
    notYet = after(STARTED_MS, execution.launched);
  };
  try {
    await ask(engine, createArguments(execution, container), execution.stop.signal);
    const launch = {
      argv: [engine, "start", "--attach", name],
      cwd: directory.work,
      env: process.env,
      graceMs,
      reaper,
      onSpawn,
    };
    const ending = await execution.timed(() => runCommand(execution, launch));
    notYet();
    return ending.outcome === "Failed" ? await diagnose(execution, ending, engine, name) : launched(execution, ending);
  } finally {
    await ask(engine, ["rm", "--force", "--volumes", name], AbortSignal.timeout(ERRAND_MS)).catch(() => {});
  }
}

function launched(execution: Execution, ending: Ending): Ending {
  execution.launched();
  return ending;
}

/** Only its own GPUs are in the container, where they are numbered from 0. */
function variablesInside(execution: Execution): string[] {
  const gpus = execution.ids[GPU]?.map((_, index) => String(index));
  const variables = {
    ...variablesOf({ ...execution, ids: { ...execution.ids, ...(gpus && { [GPU]: gpus }) } }),
    ...INSIDE.files,
  };
  return Object.entries(variables).flatMap(([name, value]) => (value === undefined ? [] : `${name}=${value}`));
}

/** An exit code does not tell the engine's failure from the task's. */
async function diagnose(execution: Execution, ending: Ending, engine: Engine, name: string): Promise<Ending> {
  const format = "--format={{.State.Status}} {{.State.OOMKilled}}";
  const [status, isOutOfMemory] = (await ask(engine, ["inspect", format, name], AbortSignal.timeout(ERRAND_MS))).split(
    /\s/,
  );
  if (status !== "exited" && status !== "stopped")
    throw new Error(`${engine} could not run the container: ${ending.cause}`);
  const { memory } = execution.task;
  const cause = isOutOfMemory === "true" && memory ? `it ran out of its ${formatSize(memory)} of memory` : ending.cause;
  return launched(execution, { ...ending, cause });
}

/** Throws the engine's last words. */
async function ask(engine: Engine, args: readonly string[], signal: AbortSignal): Promise<string> {
  try {
    return (await promisify(execFile)(engine, args, { signal, maxBuffer: 2 ** 26 })).stdout;
  } catch (error) {
    const { stderr = "", code } = error as { stderr?: string; code?: unknown };
    throw new Error(stderr.trim().split("\n").at(-1) || `${engine} ${args[0]} failed with ${code}`);
  }
}
