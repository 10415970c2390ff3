import { accessSync, constants, statSync } from "node:fs";
import type { Command, Exit } from "./messages.js";

const DEFAULT_PATH = "/usr/local/bin:/usr/bin:/bin";

export interface Launched {
  /** It leads a session of its own. */
  pid: number;
  /** The ends to read from, which do not block: standard output and, unless it is merged, standard error. */
  pipes: number[];
}

export interface Launcher {
  description: string;
  /** Whether orphans become children of this process. */
  adoptsOrphans: boolean;
  /** Throws an error with the system's code if it cannot. */
  launch(command: Command, mark: number, onExit: (exit: Exit) => void): Launched;
}

export function systemError(code: string): NodeJS.ErrnoException {
  return Object.assign(new Error(code), { code });
}

/** Searches as a shell does, along the command's own PATH. */
export function findProgram({ argv: [name = ""], cwd, env }: Command, inherited: NodeJS.ProcessEnv): string {
  const isPath = name.includes("/");
  let fault = "ENOENT";
  for (const folder of isPath ? [""] : (env.PATH ?? inherited.PATH ?? DEFAULT_PATH).split(":")) {
    const path = inFolder(cwd, folder ? `${folder}/${name}` : name);
    try {
      const found = statSync(path, { throwIfNoEntry: false });
      if (!found || (found.isDirectory() && !isPath)) continue;
      if (!found.isFile()) throw systemError("EACCES");
      accessSync(path, constants.X_OK);
      return path;
    } catch (error) {
      const { code = fault, syscall } = error as NodeJS.ErrnoException;
      if (isPath || syscall === "access") fault = code;
    }
  }
  throw systemError(fault);
}

/** Not tidied, since `link/..` may be anywhere. */
function inFolder(folder: string, path: string): string {
  return path.startsWith("/") ? path : `${folder}/${path}`;
}
