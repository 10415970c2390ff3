import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { constants } from "node:os";
import { stripVTControlCharacters } from "node:util";
import type { Execution } from "../../lib/agent/execution.js";
import { OutputCollector } from "../../lib/agent/output.js";
import type { Ending } from "../../lib/agent/stop.js";
import { within } from "../../lib/base/async.js";
import { quote } from "../../lib/base/text.js";
import { seconds } from "../../lib/base/time.js";
import type { AssignedTask } from "../../lib/model/farm/worker.js";
import { MARK_VARIABLE } from "./environment.js";
import { ProcessTree } from "./process-tree.js";
import type { Reaper } from "./reaper.js";

/** How long a task's last pipeline, such as a `tee` in the background, gets to finish writing. */
const LINGER_MS = seconds(1);

export interface Launch {
  argv: readonly string[];
  cwd: string;
  env: NodeJS.ProcessEnv;
  graceMs: number;
  reaper: Reaper;
  onSpawn(): void;
}

export function argvOf({ argv, script = "", id }: AssignedTask): readonly string[] {
  return argv ?? ["/bin/sh", "-c", "--", script, id];
}

/** Runs a program in a process group of its own, and leaves none of it running. */
export async function runCommand(execution: Execution, launch: Launch): Promise<Ending> {
  const { signal } = execution.stop;
  if (signal.aborted) return signal.reason;
  const { cwd, env, graceMs, reaper } = launch;
  const [program = "", ...args] = launch.argv;
  const mark = reaper.newMark();
  let child: ChildProcess;
  try {
    child = spawn(program, args, {
      cwd,
      env: { ...env, [MARK_VARIABLE]: mark },
      detached: true,
      stdio: ["ignore", "pipe", "pipe"],
    });
    if (child.pid === undefined) await once(child, "spawn");
  } catch (error) {
    return endingOfUnrunnable(program, error as NodeJS.ErrnoException);
  }

  const group = child.pid as number;
  const tree = new ProcessTree(group, mark);
  const output = new OutputCollector(execution.attempt, execution.emit);
  reaper.watch(group);
  launch.onSpawn();
  child.stdout?.on("data", (data) => output.write("stdout", data));
  child.stderr?.on("data", (data) => output.write("stderr", data));
  const closed = once(child, "close");

  await Promise.race([once(child, "exit"), once(signal, "abort")]);
  const stop: Ending | undefined = signal.reason;
  if (stop || !(await within(LINGER_MS, closed)) || tree.hasGroup) await tree.terminate(graceMs);
  await within(LINGER_MS, closed);
  child.stdout?.destroy();
  child.stderr?.destroy();
  reaper.forget(group, mark);
  output.finish();

  const ending = endingOf(child, output.lastWords);
  return stop ? { ...stop, exitCode: ending.exitCode } : ending;
}

function endingOf({ exitCode, signalCode }: ChildProcess, lastWords: string): Ending {
  if (exitCode === 0) return { outcome: "Succeeded", exitCode, cause: "" };
  const how = signalCode ? `killed by ${signalCode}` : `exit code ${exitCode}`;
  return {
    outcome: "Failed",
    exitCode: signalCode ? 128 + constants.signals[signalCode] : (exitCode ?? undefined),
    cause: lastWords ? `${how}: ${stripVTControlCharacters(lastWords)}` : how,
  };
}

const UNRUNNABLE: Record<string, string> = {
  EACCES: "it is not an executable file",
  ENOEXEC: "it is not a program for this machine",
  ENOTDIR: "part of its path is not a directory",
  ELOOP: "its path has a loop of links",
  ENAMETOOLONG: "its name is too long",
  E2BIG: "its arguments and environment are too long",
};

/** Exit codes are a shell's. Any other error, such as too many processes, is the worker's and not the task's. */
function endingOfUnrunnable(program: string, error: NodeJS.ErrnoException): Ending {
  if (error.code === "ENOENT") {
    const hint = /^[^/].*\//.test(program) ? "; a task starts in a directory of its own" : "";
    return { outcome: "Failed", exitCode: 127, cause: `cannot run ${quote(program)}: no such program${hint}` };
  }
  const cause = UNRUNNABLE[error.code ?? ""];
  if (!cause) throw error;
  return { outcome: "Failed", exitCode: 126, cause: `cannot run ${quote(program)}: ${cause}` };
}
