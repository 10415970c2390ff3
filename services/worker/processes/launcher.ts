import { accessSync, constants, statSync } from "node:fs";
import type { Consumption } from "../../../lib/model/job/status.js";
import type { Command, Exit } from "./messages.js";

const DEFAULT_PATH = "/usr/local/bin:/usr/bin:/bin";

export interface Launched {
  /** It leads a session of its own. */
  pid: number;
  /** The ends to read from, which do not block: standard output and, unless it is merged, standard error. */
  pipes: number[];
}

export interface LaunchParts {
  mark: number;
  /** The file of a Handover. */
  handover?: number;
  onExit(exit: Exit, used: Consumption): void;
}

export interface Launcher {
  description: string;
  /** Whether orphans become children of this process. */
  adoptsOrphans: boolean;
  /** Is told of each such orphan that ends. */
  onOrphanExit?: (orphan: { pid: number; mark?: number }, used: Consumption) => void;
  /** Throws an error with the system's code if it cannot. */
  launch(command: Command, parts: LaunchParts): Launched;
  /** Tells at once of the processes that have ended. */
  reap?(): void;
}

export function systemError(code: string): NodeJS.ErrnoException {
  return Object.assign(new Error(code), { code });
}

/** Searches as a shell does, along the command's own PATH. */
export function findProgram(
  { argv: [name = ""], cwd, env }: Pick<Command, "argv" | "cwd" | "env">,
  inherited: NodeJS.ProcessEnv,
): string {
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
