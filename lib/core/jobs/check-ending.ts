// What an attempt leaves is users' input like any other. If it cannot be taken whole, the attempt has failed.

import { asCause } from "../../model/cause.js";
import type { TaskDefinition } from "../../model/job/definition.js";
import { checkFiles } from "../../model/job/files.js";
import { checkResult } from "../../model/job/json.js";
import { firstProblem } from "../../model/problems.js";
import type { Ending, TaskRef } from "../common/entities.js";
import { isAborted } from "../saga/abort.js";
import { checkAdded } from "./add-tasks.js";
import type { JobsState } from "./state.js";

/** Returns what can be kept. Of the added tasks, that is those that are new to the job. */
export function checkEnding(state: JobsState, task: TaskRef, ending: Ending): Ending {
  const { outcome, cause, result, outputs, outputList } = ending;
  const offered = outcome === "Succeeded" && !isAborted(task.step) ? (ending.added ?? []) : [];
  let added: TaskDefinition[] = [];
  const inResult = result && firstProblem((problems) => checkResult(problems, ["result"], result));
  const inOutputs = outputs && firstProblem((problems) => checkFiles(problems.within("outputs"), outputs));
  const inAdded =
    offered.length > 0 &&
    firstProblem((problems) => {
      added = checkAdded(problems, state, task, offered, { hasEnded: true });
    });

  const fault = inResult || inOutputs || inAdded;
  if (!fault) return { outcome, cause, result, outputs, outputList, added };
  return {
    outcome: outcome === "Succeeded" ? "Failed" : outcome,
    cause: asCause(cause ? `${cause}; ${fault}` : fault),
    result: inResult ? undefined : result,
    outputs: inOutputs ? undefined : outputs,
    outputList,
  };
}
