import { after } from "../base/async.js";
import { messageOf } from "../base/text.js";
import { formatDuration, seconds } from "../base/time.js";
import { asCause } from "../model/cause.js";
import type { Assignment } from "../model/farm/worker.js";
import type { Result } from "../model/job/status.js";
import { AllotError } from "../transport/errors.js";
import type { Execution, Runner, TaskInputs } from "./execution.js";
import type { IdDispenser, ResourceIds } from "./offer.js";
import { type Ending, TaskFault } from "./stop.js";

/** So that a very short timeout is spent on the task. */
const SHORTEST_SETUP_MS = seconds(1);
const FIRST_ACTIVITY = "fetching its inputs";

export interface AttemptParts
  extends Pick<
    Execution,
    "stop" | "maxLogSize" | "emit" | "onWait" | "progress" | "launched" | "takeLease" | "yielder"
  > {
  fetchInputs(assignment: Assignment): Promise<TaskInputs>;
  dispenser: IdDispenser;
  run: Runner;
}

/** Takes an assignment to its result, whatever goes wrong on the way. */
export async function runAttempt(assignment: Assignment, parts: AttemptParts): Promise<Result> {
  const { stop, maxLogSize, emit, onWait, progress, launched, takeLease, dispenser } = parts;
  const { timeoutMs = 0 } = assignment.task;
  const timedOut = (): string => `timed out after ${formatDuration(timeoutMs)}`;
  let execution: Execution | undefined;
  const stopSetupClock =
    timeoutMs > 0
      ? after(Math.max(timeoutMs, SHORTEST_SETUP_MS), () => {
          const cause = `${timedOut()} in its set-up, while ${execution?.activity ?? FIRST_ACTIVITY}`;
          stop.request({ outcome: "TimedOut", cause, isBlameless: true });
        })
      : undefined;
  const timed: Execution["timed"] = (work) => {
    if (!stopSetupClock) return work();
    stopSetupClock();
    return work().finally(after(timeoutMs, () => stop.request({ outcome: "TimedOut", cause: timedOut() })));
  };

  const startedAt = performance.now();
  let ending: Ending;
  let ids: ResourceIds = {};
  try {
    ids = dispenser.take(assignment.task.resources, assignment.sharedUnits);
    const inputs = await stop.race(parts.fetchInputs(assignment));
    const { attempt, task, element, inputsKey, peers, checkout, outcomes } = assignment;
    // Spelled out, since adding to an object or to its copy takes longer than a brief handler.
    execution = {
      attempt,
      task,
      element,
      inputsKey,
      peers,
      checkout,
      outcomes,
      inputs,
      ids,
      stop,
      maxLogSize,
      emit,
      onWait,
      progress,
      launched,
      timed,
      takeLease,
      yielder: parts.yielder,
      activity: FIRST_ACTIVITY,
    };
    ending = await parts.run(execution);
  } catch (error) {
    ending = stop.ending ?? endingOfError(error);
  }
  stopSetupClock?.();
  dispenser.giveBack(ids);
  const { outcome, exitCode, isBlameless, result, outputs, outputList, added, consumption, tests, failedTests } =
    ending;
  const [cause, runMs] = [asCause(ending.cause), performance.now() - startedAt];
  return {
    attempt: assignment.attempt,
    outcome,
    exitCode,
    isBlameless,
    isHopeless: ending.isHopeless,
    cause,
    runMs,
    result,
    outputs,
    outputList,
    added,
    consumption,
    tests,
    failedTests,
  };
}

function endingOfError(error: unknown): Ending {
  if (error instanceof TaskFault) return { outcome: "Failed", cause: error.message, isBlameless: true };
  // Another worker would meet the same limit.
  if (error instanceof AllotError && error.code === "RESOURCE_EXHAUSTED")
    return { outcome: "Failed", cause: error.message };
  return { outcome: "SetupFailed", cause: `could not be set up: ${messageOf(error)}` };
}
