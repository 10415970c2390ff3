// Turns a task's argv, script or commands into what is started.

import type { Ending } from "../../lib/agent/stop.js";
import { quote } from "../../lib/base/text.js";
import type { AssignedTask } from "../../lib/model/farm/worker.js";
import { isFailure } from "../../lib/model/job/status.js";
import { endOf } from "./progress-file.js";
import type { TaskDirectory } from "./task-directory.js";

/** As the kernel reads it: a program, and the rest of the line as one argument. */
const SHEBANG = /^#![ \t]*(\S+)[ \t]*(.*?)[ \t]*$/m;
/** Which shells there are is known only where it runs, which may be a container. */
const IN_BEST_SHELL = 'if command -v bash >/dev/null; then exec bash "$0"; fi; . "$0"';

export interface Invocation {
  argv: readonly string[];
  /** To be written to the directory's script file first. */
  script?: string;
}

/** The directory is as the task sees it. */
export function invocationOf({ argv, script = "", commands, id }: AssignedTask, directory: TaskDirectory): Invocation {
  if (argv) return { argv };
  if (commands)
    return { argv: ["/bin/sh", "-c", IN_BEST_SHELL, directory.script], script: scriptOf(commands, directory) };
  const text = script.trimStart();
  const [, interpreter, argument] = (text.startsWith("#!") && SHEBANG.exec(text)) || [];
  if (!interpreter) return { argv: ["/bin/sh", "-c", "--", script, id] };
  return { argv: [interpreter, ...(argument ? [argument] : []), directory.script], script: text };
}

/** Each goes through `eval`, so that one with a stray quote cannot swallow the next. The braces hide the rest from `set -x`. */
function scriptOf(commands: readonly string[], { commandIndex }: TaskDirectory): string {
  const steps = commands.map(
    (command, index) => `
{ echo ${index} >|${inQuotes(commandIndex)}; printf '$ %s\\n' ${inQuotes(command.trim())} >&3; } 3>&2 2>/dev/null
eval ${inQuotes(command)}
{ allot_status=$?; [ "$allot_status" = 0 ] || exit "$allot_status"; } 2>/dev/null`,
  );
  return `set -e${steps.join("")}\n`;
}

/** Puts the command that failed in front of the cause. */
export async function namingCommand(
  ending: Ending,
  { commands }: AssignedTask,
  directory: TaskDirectory,
): Promise<Ending> {
  if (!commands || !isFailure(ending.outcome)) return ending;
  const index = Number.parseInt(await endOf(directory.commandIndex).catch(() => ""), 10);
  const command = commands[index]?.trim();
  if (!command) return ending;
  const [firstLine = "", ...more] = command.split("\n");
  // If it wrote nothing, its last words are its own echo.
  const echo = `: ${more.at(-1) ?? `$ ${firstLine}`}`;
  const cause = ending.cause.endsWith(echo) ? ending.cause.slice(0, -echo.length) : ending.cause;
  return { ...ending, cause: `command ${index + 1}, ${quote(firstLine)}: ${cause}` };
}

function inQuotes(text: string): string {
  return `'${text.replaceAll("'", `'\\''`)}'`;
}
