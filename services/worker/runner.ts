// One attempt of a command, from its set-up to its products.

import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import type { Execution, Runner } from "../../lib/agent/execution.js";
import { Mask } from "../../lib/agent/mask.js";
import { OutputCollector } from "../../lib/agent/output.js";
import type { Ending } from "../../lib/agent/stop.js";
import type { Log } from "../../lib/base/log.js";
import { minutes } from "../../lib/base/time.js";
import type { Connection } from "../../lib/transport/connection.js";
import { type Host, runCommand } from "./command.js";
import { namingCommand } from "./command-list.js";
import { runInContainer } from "./container.js";
import { Directories } from "./directories.js";
import type { Engine } from "./engine.js";
import { variablesOf } from "./environment.js";
import { mendInnerLinks } from "./inner-links.js";
import { invocationOf } from "./invocation.js";
import { patternsOf } from "./outputs.js";
import { hasProducts, withProducts } from "./products.js";
import { watchProgress } from "./progress-file.js";
import { type Sandbox, withShellsCodes } from "./sandbox.js";
import { Checkouts } from "./setup/checkouts.js";
import { FileCache } from "./setup/file-cache.js";
import { fetchSecrets, type Secrets } from "./setup/secrets.js";
import { SetupLog } from "./setup/setup-log.js";
import { INSIDE, type TaskDirectory } from "./task-directory.js";
import { followYields } from "./yielded-tasks.js";

/** Then its set-up fails, since it may be only this worker that cannot reach the storage. */
const INPUTS_PATIENCE_MS = minutes(1);

interface RunnerParts extends Host {
  connection: Connection;
  engine?: Engine;
  sandbox?: Sandbox;
  log: Log;
}

/** What an attempt has on this worker. */
interface Workplace {
  directory: TaskDirectory;
  output: OutputCollector;
  setup: SetupLog;
  secrets: Secrets;
}

export function commandRunner(parts: RunnerParts): Runner {
  const { connection, log } = parts;
  const { root } = parts.supervisor.charter;
  const cache = new FileCache(connection, join(root, "cache"));
  const checkouts = new Checkouts(join(root, "clones"));
  const directories = new Directories(root, log);

  const setUpAndRun = async (execution: Execution, workplace: Workplace): Promise<Ending> => {
    const { task, inputs, checkout } = execution;
    const { directory, output, setup } = workplace;
    const refusal = checkout && (await checkouts.make(checkout, directory.work, setup));
    if (refusal) return refusal;
    if (inputs.files.length > 0) {
      const transfer = { signal: setup.signal, onWait: execution.onWait, patienceMs: () => INPUTS_PATIENCE_MS };
      await setup.step("fetching its input files", () => cache.place(inputs.files, directory.work, transfer));
    }
    const ending = await launch(execution, parts, workplace);
    return task.commands ? namingCommand(ending, task.commands, { directory, output }) : ending;
  };

  return async (execution) => {
    const { task } = execution;
    const output = new OutputCollector(execution);
    const setup = new SetupLog(execution, output);
    const secrets = task.secrets ? await fetchSecrets(connection, execution, setup).finally(() => output.flush()) : {};
    const mask = task.secrets && new Mask(Object.values(secrets));
    if (mask) output.hideWith(mask);
    const hide = (text: string): string => mask?.over(text) ?? text;
    const directory = directories.take(execution.inputs.needs);
    const stopWatching = watchProgress(directory.files.ALLOT_PROGRESS, execution.progress, hide);
    const { yielder, stop } = execution;
    const endYields = yielder && followYields(directory.files.ALLOT_TASKS, execution, yielder, hide);
    try {
      const ran = await setUpAndRun(execution, { directory, output, setup, secrets }).finally(() => {
        output.finish();
        return endYields?.();
      });
      const ending = yielder && ran.outcome === "Succeeded" ? { ...ran, ...stop.ending } : ran;
      if (!hasProducts(task, directory)) return ending;
      if (task.image || parts.sandbox)
        await mendInnerLinks(
          task.keepFailedDirectory && ending.outcome !== "Succeeded"
            ? ["."]
            : patternsOf(task.outputs, execution.element, () => {}),
          directory.work,
        );
      return await withProducts(ending, execution, { directory, connection, hide });
    } finally {
      stopWatching();
      // After the result has been sent.
      setImmediate(() => setImmediate(() => directories.giveBack(directory)));
    }
  };
}

async function launch(execution: Execution, parts: RunnerParts, workplace: Workplace): Promise<Ending> {
  const { task, launched: onStart } = execution;
  const { engine, sandbox } = parts;
  const { directory, output, secrets } = workplace;
  const seen = task.image || sandbox ? INSIDE : directory;
  const { argv, script } = invocationOf(task, seen);
  if (script) await writeFile(directory.script, script);
  const command = { argv, cwd: directory.work, env: {}, isMerged: task.mergeOutput ?? task.commands !== undefined };
  if (task.image && engine) return runInContainer(execution, parts, { ...workplace, engine, command });
  if (task.image) throw new Error("this worker has no container engine");
  command.env = Object.assign({ PWD: seen.work }, variablesOf(execution), secrets, seen.files);
  if (!sandbox) return runCommand(execution, parts, { command, output, onStart });
  const enclosed = sandbox.enclose(command, execution, directory);
  return withShellsCodes(await runCommand(execution, parts, { command: enclosed, output, onStart }), argv);
}
