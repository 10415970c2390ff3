// Why something waits, as far as that is cheap to tell. explain.ts has the rest.

import { copiesIn } from "../model/resources.js";
import { plural, quote } from "../model/text.js";
import { missingFrom } from "../policy/requirements.js";
import { capacityOf } from "./demand.js";
import type { Job, Step } from "./entities.js";
import type { Kind } from "./farm-entities.js";
import { nameOfNeed } from "./graph.js";
import { slotsOf } from "./matching.js";
import { ceilingOf } from "./placement.js";
import { classOf } from "./ready-queue.js";
import { runnerOf, runOf } from "./shared-runs.js";
import type { State } from "./state.js";

const NEEDS_NAMED = 5;

export function pauseOf(job: Job): string | undefined {
  if (job.states.counts.waiting === 0) return undefined;
  for (const kind of job.queues.size > 0 ? job.queues.keys() : (job.steps[0]?.kinds ?? [])) {
    if (classOf(job, kind).percent > 0) return undefined;
  }
  return `its class ${quote(job.requestor.className)} is paused at 0%`;
}

/** Why no worker could run it even if all were idle, if so. */
export function lackOf(state: State, kind: Kind): string | undefined {
  const { pool, worker: name, members } = kind;
  const limit = kind.limits.find((amount) => copiesIn([amount], state.limits.totalOf) < members);
  if (limit)
    return `it needs ${limit[1] * members} of the limit ${quote(limit[0])}, which is ${state.limits.totalOf(limit[0])}`;
  if (capacityOf(state, kind) > 0) return undefined;

  const named = name === undefined ? undefined : state.fleet.workers.get(name);
  const where = `in pool ${quote(pool.name)}`;
  if (name !== undefined && named?.profile?.pool !== pool) return `no worker named ${quote(name)} is ${where}`;
  const offers = (named?.profile ? [named.profile] : [...pool.profiles]).map((profile) => profile.abilities);
  if (offers.length === 0) return `no worker is ${where}`;
  const missing = missingFrom(offers, kind);
  if (missing) return named ? `worker ${quote(named.name)} lacks ${missing}` : `no worker ${where} has ${missing}`;
  return members > 1
    ? `the workers ${where} have no room for all ${plural(members, "task")} of its gang`
    : `no worker ${where} that could run it takes work now`;
}

export function lackOfStep(state: State, { kinds, job }: Step): string | undefined {
  const lacks = kinds.map((kind) => {
    const ceiling = ceilingOf(classOf(job, kind), slotsOf(kind.pool));
    const isOver = kind.size > ceiling;
    return (
      lackOf(state, kind) ??
      (isOver ? `it needs ${kind.size} slots, and its class has a ceiling of ${ceiling}` : undefined)
    );
  });
  return lacks.includes(undefined) ? undefined : [...new Set(lacks)].join("; ");
}

export function unmetNeedsOf(step: Step): string | undefined {
  if (step.unmet === 0) return undefined;
  if (step.undoes) return "waits for the undos of later tasks";
  const unmet = step.needs?.filter((need) => !need.isConcluded) ?? [];
  if (unmet.length === 0) return `waits for the rollback of job ${step.job.submission.after?.join(", ")}`;
  const more = unmet.length > NEEDS_NAMED ? ` and ${unmet.length - NEEDS_NAMED} more` : "";
  return `waits for ${unmet.slice(0, NEEDS_NAMED).map(nameOfNeed).join(", ")}${more}`;
}

export function sharedRunOf(state: State, step: Step): string | undefined {
  const run = runOf(state, step);
  const runner = run && runnerOf(run);
  return runner && runner !== step ? `shares the run of task ${quote(runner.id)} of job ${runner.job.id}` : undefined;
}

/** For a step whose tasks are blocked or waiting. */
export function causeOfWait(state: State, step: Step): string {
  return unmetNeedsOf(step) ?? sharedRunOf(state, step) ?? lackOfStep(state, step) ?? "";
}
