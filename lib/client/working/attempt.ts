import { after, unlessAborted } from "../../model/async.js";
import { asCause, messageOf } from "../../model/text.js";
import { formatDuration } from "../../model/time.js";
import type { Assignment, Result } from "../../model/worker.js";
import { AllotError } from "../transport/errors.js";
import type { Ending, Execution, Materials, Runner } from "./execution.js";
import type { IdDispenser, ResourceIds } from "./offer.js";

export interface AttemptParts extends Pick<Execution, "emit" | "progress" | "launched"> {
  /** Its reason is the Ending to report. */
  stop: AbortController;
  fetchMaterials(assignment: Assignment): Promise<Materials>;
  dispenser: IdDispenser;
  run: Runner;
}

/** Takes an assignment to its result, whatever goes wrong on the way. */
export async function runAttempt(assignment: Assignment, parts: AttemptParts): Promise<Result> {
  const { stop, emit, progress, launched, dispenser } = parts;
  const { signal } = stop;
  const { timeoutMs } = assignment.task;
  const timed: Execution["timed"] = (work) => {
    const timeOut = (): void =>
      stop.abort({ outcome: "TimedOut", cause: `timed out after ${formatDuration(timeoutMs ?? 0)}` });
    return timeoutMs ? work().finally(after(timeoutMs, timeOut)) : work();
  };

  const startedAt = performance.now();
  let ending: Ending;
  let ids: ResourceIds = {};
  try {
    ids = dispenser.take(assignment.task.resources);
    const materials = await unlessAborted(parts.fetchMaterials(assignment), signal);
    ending = await parts.run({ materials, ids, signal, emit, progress, launched, timed, ...assignment });
  } catch (error) {
    ending = signal.aborted ? signal.reason : endingOfError(error);
  }
  dispenser.giveBack(ids);
  return { ...ending, cause: asCause(ending.cause), attempt: assignment.attempt, runMs: performance.now() - startedAt };
}

function endingOfError(error: unknown): Ending {
  // Another worker would meet the same limit.
  if (error instanceof AllotError && error.code === "RESOURCE_EXHAUSTED")
    return { outcome: "Failed", cause: error.message };
  return { outcome: "SetupFailed", cause: `could not be set up: ${messageOf(error)}` };
}
