// Follows $ALLOT_TASKS while a command that yields runs.

import type { Execution } from "../../lib/agent/execution.js";
import type { Yielder } from "../../lib/agent/yielder.js";
import { exists } from "../../lib/files/glob.js";
import { BOUNDS } from "../../lib/model/bounds.js";
import { readAdded, readSmall } from "./left-files.js";

const POLL_MS = 100;
/** The end of a task on a line of its own, or the start of the next item of a list. */
const BOUNDARY = /(?<=^(?:- +)?\{.*\}[ \t\r]*\n)|^(?=- )/gm;

/** The start of the text that holds only whole tasks. A file of another form is whole only at the end. */
function wholeTasksIn(text: string): string {
  if (!/^(\s*(#.*|---\s*)?\n)*(- |\{.*\}\s*\n)/.test(text)) return "";
  return text.slice(0, [...text.matchAll(BOUNDARY)].at(-1)?.index ?? 0);
}

/** Returns the function to call once the command has ended. It resolves when all that was written is stored. */
export function followYields(
  path: string,
  { stop }: Execution,
  yielder: Yielder,
  hide: (text: string) => string,
): () => Promise<void> {
  let taken = "";
  const look = async (isLast: boolean): Promise<void> => {
    if (stop.ending || !exists(path)) return;
    const text = await readSmall(path, "$ALLOT_TASKS", BOUNDS.addedBytes, { isGrowing: !isLast });
    if (text && !text.startsWith(taken)) taken = "";
    const rest = text.slice(taken.length);
    const fresh = isLast ? rest : wholeTasksIn(rest);
    if (fresh.split("\n").every((line) => /^\s*(#.*|---\s*)?$/.test(line))) return;
    // Blank lines keep the numbers of the others true.
    const before = taken.replace(/[^\n]+/g, "");
    taken += fresh;
    yielder.add(await readAdded(before + hide(fresh), stop.signal));
  };
  let looking: Promise<void> | undefined;
  const timer = setInterval(() => {
    looking ??= look(false)
      .catch((error) => yielder.fail(error))
      .finally(() => {
        looking = undefined;
      });
  }, POLL_MS);
  return async () => {
    clearInterval(timer);
    await looking;
    await look(true).catch((error) => yielder.fail(error));
    await yielder.flush();
  };
}
