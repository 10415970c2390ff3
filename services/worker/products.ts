// What a command leaves behind: its result, its outputs, its test reports and the tasks that it adds.

import type { Execution } from "../../lib/agent/execution.js";
import type { Ending } from "../../lib/agent/stop.js";
import { Refusal } from "../../lib/base/refusal.js";
import { FileError } from "../../lib/files/file-error.js";
import { exists } from "../../lib/files/glob.js";
import { BOUNDS } from "../../lib/model/bounds.js";
import type { TaskDefinition } from "../../lib/model/job/definition.js";
import { checkResult } from "../../lib/model/job/json.js";
import { isFailure } from "../../lib/model/job/status.js";
import { firstProblem } from "../../lib/model/problems.js";
import type { Connection } from "../../lib/transport/connection.js";
import { readAdded, readSmall } from "./left-files.js";
import { collectDirectory, collectOutputs, patternsOf, storeOutputs } from "./outputs.js";
import { readReports } from "./reports.js";
import type { TaskDirectory } from "./task-directory.js";

export function hasProducts(
  { outputs, reports, keepFailedDirectory }: TaskDefinition,
  { files }: TaskDirectory,
): boolean {
  return (
    Boolean(outputs?.length || reports || keepFailedDirectory) ||
    exists(files.ALLOT_RESULT) ||
    exists(files.ALLOT_TASKS)
  );
}

/** A fault in any of it fails a task that had succeeded. All that could be read is kept, however the task ended. */
export async function withProducts(
  ending: Ending,
  execution: Execution,
  { directory, connection, hide }: { directory: TaskDirectory; connection: Connection; hide(text: string): string },
): Promise<Ending> {
  const { signal } = execution.stop;
  const faults: string[] = [];
  const note = (error: unknown): undefined => {
    if (!(error instanceof FileError || error instanceof Refusal)) throw error;
    if (faults.length < BOUNDS.problems) faults.push(hide(error.message));
  };
  const read = async (variable: keyof TaskDirectory["files"], mostBytes: number): Promise<string | undefined> => {
    const path = directory.files[variable];
    return exists(path) ? readSmall(path, `$${variable}`, mostBytes).then(hide) : undefined;
  };

  // What a stopped task had begun to say does not count, but one that hung may have left the report that is wanted most.
  const isStopped = signal.aborted && ending.outcome !== "TimedOut";
  const result = isStopped ? undefined : (await read("ALLOT_RESULT", BOUNDS.resultBytes).catch(note))?.trim();
  const listed =
    signal.aborted || execution.yielder ? undefined : await read("ALLOT_TASKS", BOUNDS.addedBytes).catch(note);
  const added = await readAdded(listed, signal).catch(note);
  const { task, element } = execution;
  const tests = task.reports && !isStopped ? await readReports(execution, ending, { work: directory.work, hide }) : {};
  const patterns = patternsOf(task.outputs, element, note);
  const declared =
    task.keepFailedDirectory && isFailure(ending.outcome)
      ? []
      : await collectOutputs(patterns, directory.work, ending, note);
  const willBeRefused = (): boolean =>
    faults.length > 0 || (!!result && !!firstProblem((it) => checkResult(it, [], result)));
  const hasFailed =
    task.keepFailedDirectory && (isFailure(ending.outcome) || (ending.outcome === "Succeeded" && willBeRefused()));
  const files = hasFailed ? await collectDirectory(directory.work, note) : declared;
  const outputs = await storeOutputs(connection, execution, files, { ending, onFault: note });

  if (faults.length === 0) return { ...ending, result, ...tests, ...outputs, added };
  const cause = [ending.cause, ...faults].filter(Boolean).join("; ");
  const outcome = ending.outcome === "Succeeded" ? (execution.stop.ending?.outcome ?? "Failed") : ending.outcome;
  return { ...ending, outcome, cause, result, ...tests, ...outputs };
}
