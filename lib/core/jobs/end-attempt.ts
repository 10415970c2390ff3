// What the end of an attempt means for its task. Whether and when it is retried is worked out in policy/retry.ts.

import { quote } from "../../base/text.js";
import { asCause } from "../../model/cause.js";
import type { TaskDefinition } from "../../model/job/definition.js";
import { verdictOn, verdictOnService } from "../../policy/retry.js";
import type { Attempt, Ending } from "../common/entities.js";
import { advance } from "../saga/advance.js";
import { checkEnding } from "./check-ending.js";
import { finishOrRestartGang } from "./gang-restart.js";
import { recordEnd } from "./record-end.js";
import type { JobsState } from "./state.js";

export function endAttempt(state: JobsState, attempt: Attempt, reported: Ending, now: number): void {
  const { task, startedAt } = attempt;
  attempt.worker.busyAt = now;
  const runMs = reported.runMs ?? Math.max(0, now - startedAt);
  const told = withErrorCodes(task.step.definition, withStopReason(attempt, reported));
  const { outcome, cause, result, outputs, outputList, added } = checkEnding(state, task, told);
  const ending: Ending = {
    outcome,
    cause,
    result,
    outputs,
    outputList,
    added,
    runMs,
    exitCode: reported.exitCode,
    isBlameless: told.isBlameless,
    isHopeless: told.isHopeless,
    consumption: reported.consumption,
    tests: reported.tests,
    failedTests: reported.failedTests,
  };
  const { gang, definition, job } = task.step;
  if (!gang) {
    const verdict =
      definition.service && !ending.isHopeless
        ? verdictOnService(definition, ending.outcome, task, runMs)
        : verdictOn(definition, ending, task, state.settings);
    recordEnd(state, attempt, ending, verdict, now);
    return;
  }
  const own = { ...ending, attempt: attempt.id };
  advance(state, job, { kind: "memberEnded", at: now, ordinal: task.ordinal, result: own });
  if (gang.ended.size === gang.peers.length) finishOrRestartGang(state, task.step, gang, now);
}

function withErrorCodes({ errorExitCodes }: TaskDefinition, ending: Ending): Ending {
  if (ending.outcome !== "Failed" || !errorExitCodes?.includes(ending.exitCode ?? 0)) return ending;
  return {
    ...ending,
    isBlameless: true,
    cause: asCause(`the infrastructure failed, by its own account: ${ending.cause}`),
  };
}

/** A worker knows only that it was told to stop; why is known here. */
function withStopReason(attempt: Attempt, ending: Ending): Ending {
  if (!["UserRequested", "RebalanceRequested", "GangStopped"].includes(ending.outcome)) return ending;
  return { ...stopReasonOf(attempt, ending.cause), outputs: ending.outputs, outputList: ending.outputList };
}

function stopReasonOf({ stop, task, worker }: Attempt, workersWords: string): Ending {
  switch (stop) {
    case "UserRequested":
      return { outcome: stop, cause: [task.step.job.abort?.cause, workersWords].filter(Boolean).join("; ") };
    case "RebalanceRequested":
      return { outcome: stop, cause: "stopped to give its slot to a class below its share" };
    case "GangStopped":
      return { outcome: stop, cause: "" };
    default: {
      const why = worker.state === "active" ? "stopped it unasked" : `is ${worker.state}`;
      return { outcome: "WorkerLost", cause: `worker ${quote(worker.name)} ${why}` };
    }
  }
}
