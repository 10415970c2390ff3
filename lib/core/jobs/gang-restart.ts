// Once the last member of a gang has left its worker, the gang succeeds, fails or is restarted as one.

import { quote } from "../../base/text.js";
import { verdictOn } from "../../policy/retry.js";
import type { Attempt, Gang, Step } from "../common/entities.js";
import type { SagaState } from "../saga/state.js";
import { recordEnd } from "./record-end.js";

/** All share the fate of the first that did not succeed. It is recorded first, so that it is the job's cause. */
export function finishOrRestartGang(state: SagaState, step: Step, gang: Gang, now: number): void {
  const { culprit, ended } = gang;
  const decisive = (culprit && ended.get(culprit)) ?? { outcome: "Succeeded" };
  const verdict = verdictOn(step.definition, decisive, gang, state.settings);
  const culpritFirst = [...ended].sort(([a], [b]) => Number(b === culprit) - Number(a === culprit));
  for (const [attempt, ending] of culpritFirst) {
    const cause = ending.cause || (culprit ? blameOn(culprit) : "");
    recordEnd(state, attempt, { ...ending, cause }, verdict, now);
  }
}

function blameOn({ task: { step, ordinal } }: Attempt): string {
  return `task ${quote(step.job.outline.idOf(ordinal))} of its gang did not succeed`;
}
