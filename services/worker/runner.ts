// One attempt of a command, from its set-up to its products.

import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import type { Execution, Runner } from "../../lib/agent/execution.js";
import { OutputCollector } from "../../lib/agent/output.js";
import type { Ending } from "../../lib/agent/stop.js";
import type { Log } from "../../lib/base/log.js";
import { minutes } from "../../lib/base/time.js";
import type { Connection } from "../../lib/transport/connection.js";
import { type Host, runCommand } from "./command.js";
import { namingCommand } from "./command-list.js";
import { runInContainer } from "./container.js";
import { INSIDE } from "./container-flags.js";
import { Directories } from "./directories.js";
import type { Engine } from "./engine.js";
import { variablesOf } from "./environment.js";
import { invocationOf } from "./invocation.js";
import { hasProducts, withProducts } from "./products.js";
import { watchProgress } from "./progress-file.js";
import { Checkouts } from "./setup/checkouts.js";
import { FileCache } from "./setup/file-cache.js";
import { SetupLog } from "./setup/setup-log.js";
import type { TaskDirectory } from "./task-directory.js";

/** Then its set-up fails, since it may be only this worker that cannot reach the storage. */
const INPUTS_PATIENCE_MS = minutes(1);

interface RunnerParts extends Host {
  connection: Connection;
  engine?: Engine;
  log: Log;
}

export function commandRunner(parts: RunnerParts): Runner {
  const { connection, log } = parts;
  const { root } = parts.supervisor.charter;
  const cache = new FileCache(connection, join(root, "cache"));
  const checkouts = new Checkouts(join(root, "clones"));
  const directories = new Directories(root, log);

  const setUpAndRun = async (
    execution: Execution,
    directory: TaskDirectory,
    output: OutputCollector,
  ): Promise<Ending> => {
    const { task, inputs, checkout } = execution;
    const setup = new SetupLog(execution, output);
    const refusal = checkout && (await checkouts.make(checkout, directory.work, setup));
    if (refusal) return refusal;
    if (inputs.files.length > 0) {
      const transfer = { signal: setup.signal, onWait: execution.onWait, patienceMs: () => INPUTS_PATIENCE_MS };
      await setup.step("fetching its input files", () => cache.place(inputs.files, directory.work, transfer));
    }
    const ending = await launch(execution, parts, { directory, output, setup });
    return task.commands ? namingCommand(ending, task.commands, { directory, output }) : ending;
  };

  return async (execution) => {
    const { task } = execution;
    const directory = directories.take(execution.inputs.needs);
    const output = new OutputCollector(execution);
    const stopWatching = watchProgress(directory.files.ALLOT_PROGRESS, execution.progress);
    try {
      const ending = await setUpAndRun(execution, directory, output).finally(() => output.finish());
      return hasProducts(task, directory) ? await withProducts(ending, execution, directory, connection) : ending;
    } finally {
      stopWatching();
      // After the result has been sent.
      setImmediate(() => setImmediate(() => directories.giveBack(directory)));
    }
  };
}

async function launch(
  execution: Execution,
  parts: RunnerParts,
  { directory, output, setup }: { directory: TaskDirectory; output: OutputCollector; setup: SetupLog },
): Promise<Ending> {
  const { task, launched } = execution;
  const { engine } = parts;
  const { argv, script } = invocationOf(task, task.image ? INSIDE : directory);
  if (script) await writeFile(directory.script, script);
  const cwd = directory.work;
  const command = { argv, cwd, env: {}, isMerged: task.mergeOutput ?? task.commands !== undefined };
  if (task.image && engine) return runInContainer(execution, parts, { engine, directory, command, output, setup });
  if (task.image) throw new Error("this worker has no container engine");
  command.env = Object.assign({ PWD: cwd }, variablesOf(execution), directory.files);
  return runCommand(execution, parts, { command, output, onStart: launched });
}
