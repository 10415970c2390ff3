// What a worker is told of a task.

import { defaultTimeoutOf } from "../../model/config/settings.js";
import type { Assignment } from "../../model/farm/worker.js";
import type { Checkout } from "../../model/repo/repo.js";
import type { Attempt, Job, Step } from "../common/entities.js";
import { branchOf, type ReposState } from "../repos/state.js";
import { isFollowing } from "../saga/occupancy.js";
import { outcomesOf } from "./outcomes.js";
import { inputsKeyOf } from "./task-inputs.js";

export function snapshotOfStep(step: Step): string {
  return step.definition.snapshotId ?? step.job.submission.definition.snapshotId;
}

export function assign(state: ReposState, attempt: Attempt, now: number): void {
  state.saga.unconfirmed.set(attempt, now);
  state.effects.tell(attempt.worker.name, { kind: "assign", assignment: assignmentOf(state, attempt) });
}

function assignmentOf(state: ReposState, attempt: Attempt): Assignment {
  const { step, ordinal } = attempt.task;
  const { definition, job } = step;
  const index = ordinal - step.first;
  const { first, end } = step.undoes ?? step;
  const timeoutMs =
    definition.timeoutMs ??
    (definition.service ? undefined : defaultTimeoutOf(state.settings, job.requestor.className));
  const shared = job.submission.definition.env;
  const env = shared ? { ...shared, ...definition.env } : definition.env;
  // A spread that adds fields takes ten times as long.
  const task = Object.assign({ id: "", snapshotId: "", timeoutMs, env }, definition);
  task.id = job.outline.idOf(ordinal);
  task.snapshotId = snapshotOfStep(step);
  task.timeoutMs = timeoutMs;
  task.env = env;
  return {
    attempt: attempt.alias,
    task,
    element: definition.array && { index, count: end - first, item: definition.array.items?.[index] },
    inputsKey: inputsKeyOf({ step, ordinal }),
    peers: step.gang?.peers.slice() ?? [],
    checkout: checkoutOf(state, job),
    follows: isFollowing(attempt),
    outcomes: outcomesOf(step),
    sharedUnits: attempt.sharedUnits,
  };
}

function checkoutOf(state: ReposState, job: Job): Checkout | undefined {
  const { repo: name = "", revision, commit, patch = "" } = job.submission.definition;
  if (!commit) return undefined;
  const repo = state.repos.byName.get(name);
  const { url = "", submodules = false } = repo?.stored.definition ?? {};
  const refs = new Set([`refs/heads/${repo ? branchOf(repo) : ""}`, revision ?? commit, commit]);
  return { url, commit, patch, submodules, refs: [...refs] };
}
