import { rm, writeFile } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import type { Execution } from "../../lib/agent/execution.js";
import type { OutputCollector } from "../../lib/agent/output.js";
import { type Ending, TaskFault } from "../../lib/agent/stop.js";
import { after } from "../../lib/base/async.js";
import { minutes, seconds } from "../../lib/base/time.js";
import { formatSize } from "../../lib/model/resources.js";
import { type Host, runCommand } from "./command.js";
import { createArguments, sortVariables } from "./container-flags.js";
import { ask, type Engine } from "./engine.js";
import { GPU, variablesOf } from "./environment.js";
import type { Command } from "./processes/messages.js";
import type { Secrets } from "./setup/secrets.js";
import type { SetupLog } from "./setup/setup-log.js";
import { INSIDE, type TaskDirectory } from "./task-directory.js";

const ERRAND_MS = seconds(60);
/** For a task without a timeout. */
const PULL_MS = minutes(30);
/** An engine that cannot start a container has said so by then. */
const STARTED_MS = seconds(3);

interface Parts {
  engine: Engine;
  directory: TaskDirectory;
  command: Command;
  output: OutputCollector;
  setup: SetupLog;
  secrets: Secrets;
}

export async function runInContainer(execution: Execution, host: Host, parts: Parts): Promise<Ending> {
  const { engine, directory, output } = parts;
  const name = `${basename(dirname(directory.root))}-${basename(directory.root)}`;
  let notYet: (() => void) | undefined;
  const onStart = (): void => {
    notYet ??= after(STARTED_MS, execution.launched);
  };
  try {
    await create(execution, parts, { name, label: host.supervisor.charter.containers?.label ?? "" });
    const argv = [engine.name, "start", "--attach", name];
    const command = { ...parts.command, argv, container: name };
    const ending = await runCommand(execution, host, { command, output, onStart }).finally(() => notYet?.());
    const diagnosed = ending.outcome === "Failed" ? await diagnose(execution, ending, engine, name) : ending;
    execution.launched();
    return diagnosed;
  } finally {
    await ask(engine.name, ["rm", "--force", "--volumes", name], AbortSignal.timeout(ERRAND_MS)).catch(() => {});
  }
}

/** It is tried without a pull first, so that a pull is a step of its own in the log. */
async function create(execution: Execution, parts: Parts, names: { name: string; label: string }): Promise<void> {
  const { engine, directory, command, setup, secrets } = parts;
  const { image = "" } = execution.task;
  const envFile = join(directory.root, "env");
  const { inFile, inClient, asArguments } = sortVariables({ ...variablesInside(execution), ...secrets }, process.env);
  const exposed = Object.keys(secrets).find((name) => asArguments.some((it) => it.startsWith(`${name}=`)));
  if (exposed)
    throw new TaskFault(
      `the engine could be given the secret ${exposed} only on its command line; choose another variable`,
    );
  await writeFile(envFile, inFile.join("\n"), { mode: 0o600 });
  const args = createArguments(execution, { ...names, engine, directory, envFile, asArguments, command });
  const tooLong = new AbortController();
  const cancel = after(PULL_MS, () => tooLong.abort());
  const signal = AbortSignal.any([setup.signal, tooLong.signal]);
  const tryToCreate = (): Promise<string> => ask(engine.name, args, signal, { ...process.env, ...inClient });
  try {
    execution.activity = "creating its container";
    await tryToCreate().catch(async (error) => {
      if (await ask(engine.name, ["image", "inspect", image], signal).then(Boolean, () => signal.aborted)) throw error;
      await setup.step(`pulling the image ${image}`, () => ask(engine.name, ["pull", "--quiet", image], signal));
      await tryToCreate();
    });
  } finally {
    cancel();
    await rm(envFile, { force: true });
  }
}

/** Only its own GPUs are in the container, where they are numbered from 0. */
function variablesInside(execution: Execution): NodeJS.ProcessEnv {
  const gpus = execution.ids[GPU]?.map((_, index) => String(index));
  return { ...variablesOf({ ...execution, ids: { ...execution.ids, ...(gpus && { [GPU]: gpus }) } }), ...INSIDE.files };
}

/** An exit code does not tell the engine's failure from the task's. */
async function diagnose({ task }: Execution, ending: Ending, engine: Engine, name: string): Promise<Ending> {
  const format = "--format={{.State.Status}} {{.State.OOMKilled}}";
  const state = await ask(engine.name, ["inspect", format, name], AbortSignal.timeout(ERRAND_MS));
  const [status, isOutOfMemory] = state.split(/\s/);
  if (status !== "exited" && status !== "stopped")
    throw new Error(`${engine.name} could not run the container: ${ending.cause}`);
  const { memory } = task;
  return isOutOfMemory === "true" && memory
    ? { ...ending, cause: `it ran out of its ${formatSize(memory)} of memory` }
    : ending;
}
