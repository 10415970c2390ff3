// What a worker is told of a task.

import type { Assignment } from "../../model/farm/worker.js";
import type { Checkout } from "../../model/repo/repo.js";
import type { Attempt, Job, Step } from "../common/entities.js";
import type { ReposState } from "../repos/state.js";
import { inputsKeyOf } from "./task-inputs.js";

export function snapshotOfStep(step: Step): string {
  return step.definition.snapshotId ?? step.job.submission.definition.snapshotId;
}

export function assign(state: ReposState, attempt: Attempt, now: number): void {
  state.saga.unconfirmed.set(attempt, now);
  state.effects.tell(attempt.worker.name, { kind: "assign", assignment: assignmentOf(state, attempt) });
}

function assignmentOf(state: ReposState, { alias, task: { step, ordinal } }: Attempt): Assignment {
  const { definition, job } = step;
  const index = ordinal - step.first;
  const { first, end } = step.undoes ?? step;
  return {
    attempt: alias,
    task: { ...definition, id: job.outline.idOf(ordinal), snapshotId: snapshotOfStep(step) },
    element: definition.array && { index, count: end - first, item: definition.array.items?.[index] },
    inputsKey: inputsKeyOf({ step, ordinal }),
    peers: step.gang?.peers.slice() ?? [],
    checkout: checkoutOf(state, job),
  };
}

function checkoutOf(state: ReposState, job: Job): Checkout | undefined {
  const { repo = "", revision, commit, patch = "" } = job.submission.definition;
  if (!commit) return undefined;
  const { url, branch } = state.repos.byName.get(repo)?.stored.definition ?? { url: "", branch: "" };
  return { url, commit, patch, refs: [...new Set([`refs/heads/${branch}`, revision ?? commit, commit])] };
}
