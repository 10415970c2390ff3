// What the way in which a process ended means for its attempt.

import { existsSync } from "node:fs";
import { constants } from "node:os";
import type { Ending } from "../../lib/agent/stop.js";
import { unlessItFails } from "../../lib/base/refusal.js";
import { quote } from "../../lib/base/text.js";
import { findProgram } from "./processes/launcher.js";
import type { Command, Exit } from "./processes/messages.js";

const { SIGKILL, SIGTERM } = constants.signals;
/** A shell passes on the signal that ended a command as this and its number. */
const SIGNAL_BASE = 128;
const LAST_SIGNAL = 64;
export const KILLED = SIGNAL_BASE + SIGKILL;

export function exitCodeOf(exit: Exit): number {
  return "code" in exit ? exit.code : SIGNAL_BASE + exit.signal;
}

export function isBySigterm(exit: Exit): boolean {
  return exitCodeOf(exit) === SIGNAL_BASE + SIGTERM;
}

/** Of a process that the worker did not stop. */
export function endingOf(exit: Exit, lastWords: string): Ending {
  const exitCode = exitCodeOf(exit);
  if (exitCode === 0) return { outcome: "Succeeded", exitCode, cause: "" };
  return { outcome: "Failed", exitCode, cause: lastWords ? `${describe(exit)}: ${lastWords}` : describe(exit) };
}

function describe(exit: Exit): string {
  const signal = exitCodeOf(exit) - SIGNAL_BASE;
  const name = Object.entries(constants.signals).find(([, number]) => number === signal)?.[0] ?? `signal ${signal}`;
  const why = signal === SIGKILL ? ", most likely for want of memory" : "";
  if ("signal" in exit) return `killed by ${name}${why}`;
  return `exit code ${exit.code}${signal > 0 && signal <= LAST_SIGNAL ? `, as when killed by ${name}${why}` : ""}`;
}

const UNRUNNABLE: Record<string, string> = {
  EACCES: "it is not an executable file",
  ENOTDIR: "part of its path is not a directory",
  ELOOP: "its path has a loop of links",
  ENAMETOOLONG: "its name is too long",
  E2BIG: "its arguments and environment are too long",
};

/** Exit codes are a shell's. Any other error, such as too many processes, is the worker's and not the task's. */
export function endingOfUnstarted(command: Command, errorCode: string): Ending {
  const [program = ""] = command.argv;
  const failure = (exitCode: number, why: string): Ending => {
    return { outcome: "Failed", exitCode, cause: `cannot run ${quote(program)}: ${why}` };
  };
  if (!existsSync(command.cwd)) throw new Error("its directory has been removed");
  if (errorCode === "ENOENT") {
    if (unlessItFails(() => findProgram(command, process.env)))
      return failure(127, "the interpreter that it names is missing, or its #! line ends in CR");
    return failure(
      127,
      `no such program${/^[^/].*\//.test(program) ? "; a task starts in a directory of its own" : ""}`,
    );
  }
  const why = UNRUNNABLE[errorCode];
  if (!why) throw new Error(`cannot start ${quote(program)}: ${errorCode}`);
  return failure(126, why);
}
