// A task's `commands`: the script that runs them, and which of them it ended at.

import type { OutputCollector } from "../../lib/agent/output.js";
import type { Ending } from "../../lib/agent/stop.js";
import { forShell, plural, quote } from "../../lib/base/text.js";
import { isFailure } from "../../lib/model/job/status.js";
import { endOf } from "./progress-file.js";
import type { TaskDirectory } from "./task-directory.js";

/** What bash remembers of the last command. The echo in between would wipe it, so it is carried to one that asks. */
const CARRIED = [
  {
    isAskedFor: /\$\{?_\b/,
    save: "allot_last=$_",
    restore: `'{ : "$allot_last"; } 2>/dev/null; '`,
  },
  {
    isAskedFor: /PIPESTATUS/,
    save: `allot_pipe="\${PIPESTATUS[*]}"`,
    restore: `"{ (exit \${allot_pipe// /)|(exit }); } 2>/dev/null; "`,
  },
];

/**
 * Each goes through `eval`, so that one with a stray quote cannot swallow the next, and ends in an empty line, for one
 * that ends in a backslash. The braces hide the rest from `set -x`.
 */
export function scriptOf(commands: readonly string[], { commandIndex }: TaskDirectory): string {
  const carriedTo = (index: number): typeof CARRIED =>
    CARRIED.filter(({ isAskedFor }) => index > 0 && isAskedFor.test(commands[index] ?? ""));
  const steps = commands.map((command, index) => {
    const restoring = carriedTo(index).map(({ restore }) => restore);
    const saves = carriedTo(index + 1).map(({ save }) => save);
    const saving = saves.length > 0 ? `{ allot_status=$? ${saves.join(" ")}; (exit $allot_status); } 2>/dev/null` : "";
    return `
{ echo ${index} >|${forShell(commandIndex)}; printf '%s\\n' ${forShell(echoOf(command))} >&3; } 3>&2 2>/dev/null
eval ${restoring.join("")}${forShell(`${command}\n\n${saving}`)}
{ allot_status=$?; [ "$allot_status" = 0 ] || exit "$allot_status"; } 2>/dev/null`;
  });
  return `set -e${steps.join("")}\n`;
}

/** Puts the command that failed in front of the cause, or notes the one that ended the shell early. */
export async function namingCommand(
  ending: Ending,
  commands: readonly string[],
  { directory, output }: { directory: TaskDirectory; output: OutputCollector },
): Promise<Ending> {
  const index = Number.parseInt(await endOf(directory.commandIndex).catch(() => ""), 10);
  const [firstLine] = commands[index]?.trimStart().split("\n") ?? [];
  if (firstLine === undefined) return ending;
  const left = commands.length - index - 1;
  if (ending.outcome === "Succeeded" && left > 0)
    output.note(`command ${index + 1} ended the shell, with ${plural(left, "command")} not run`);
  if (!isFailure(ending.outcome)) return ending;

  // If it wrote nothing, its last words are an echo.
  const echoes = commands.map((command) => `: ${echoOf(command).split("\n").at(-1)}`);
  const echo = echoes.find((it) => ending.cause.endsWith(it));
  const cause = echo ? ending.cause.slice(0, -echo.length) : ending.cause;
  return { ...ending, cause: `command ${index + 1}, ${quote(firstLine)}: ${cause}` };
}

function echoOf(command: string): string {
  return `$ ${command.trim()}`;
}
