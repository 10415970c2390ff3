// Turns a task's argv, script or commands into what is started.

import type { AssignedTask } from "../../lib/model/farm/worker.js";
import { scriptOf } from "./command-list.js";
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
