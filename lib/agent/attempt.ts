import { after } from "../base/async.js";
import { messageOf } from "../base/text.js";
import { formatDuration } from "../base/time.js";
import { asCause } from "../model/cause.js";
import type { Assignment } from "../model/farm/worker.js";
import type { Result } from "../model/job/status.js";
import { AllotError } from "../transport/errors.js";
import type { Execution, Runner, TaskInputs } from "./execution.js";
import type { IdDispenser, ResourceIds } from "./offer.js";
import type { Ending } from "./stop.js";

export interface AttemptParts extends Pick<Execution, "stop" | "emit" | "progress" | "launched"> {
  fetchInputs(assignment: Assignment): Promise<TaskInputs>;
  dispenser: IdDispenser;
  run: Runner;
}

/** Takes an assignment to its result, whatever goes wrong on the way. */
export async function runAttempt(assignment: Assignment, parts: AttemptParts): Promise<Result> {
  const { stop, emit, progress, launched, dispenser } = parts;
  const { timeoutMs } = assignment.task;
  const timed: Execution["timed"] = (work) => {
    const timeOut = (): void =>
      stop.request({ outcome: "TimedOut", cause: `timed out after ${formatDuration(timeoutMs ?? 0)}` });
    return timeoutMs ? work().finally(after(timeoutMs, timeOut)) : work();
  };

  const startedAt = performance.now();
  let ending: Ending;
  let ids: ResourceIds = {};
  try {
    ids = dispenser.take(assignment.task.resources);
    const inputs = await stop.race(parts.fetchInputs(assignment));
    ending = await parts.run(Object.assign(assignment, { inputs, ids, stop, emit, progress, launched, timed }));
  } catch (error) {
    ending = stop.ending ?? endingOfError(error);
  }
  dispenser.giveBack(ids);
  const { outcome, exitCode, cause, result, outputs, added } = ending;
  const runMs = performance.now() - startedAt;
  return { attempt: assignment.attempt, outcome, exitCode, cause: asCause(cause), runMs, result, outputs, added };
}

function endingOfError(error: unknown): Ending {
  // Another worker would meet the same limit.
  if (error instanceof AllotError && error.code === "RESOURCE_EXHAUSTED")
    return { outcome: "Failed", cause: error.message };
  return { outcome: "SetupFailed", cause: `could not be set up: ${messageOf(error)}` };
}
