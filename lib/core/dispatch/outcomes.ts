// What a task is told of how its needs ended.

import { BOUNDS } from "../../model/bounds.js";
import type { TaskState } from "../../model/job/status.js";
import type { EarlierJob, Step } from "../common/entities.js";
import { isStep } from "../saga/graph.js";

const TROUBLES: TaskState[] = ["failed", "killed", "skipped"];

/** Where there are too many, those that did not succeed are kept. */
export function outcomesOf(step: Step): Step["outcomes"] {
  if (step.outcomes || !step.needs) return step.outcomes;
  const troubled = step.needs.filter((need) => need.trouble).slice(0, BOUNDS.outcomes);
  const outcomes = new Map(troubled.map((need) => [need.id, outcomeOf(need)]));
  for (const need of step.needs) if (outcomes.size < BOUNDS.outcomes) outcomes.set(need.id, outcomeOf(need));
  const { states, outline } = step.job;
  const steps = new Set(troubled.filter(isStep));
  for (const { first, end, added = [] } of steps) {
    for (const each of added) if (each.trouble) steps.add(each);
    for (const ordinal of states.ordinalsIn(["failed"], [first, end]).slice(0, BOUNDS.outcomes - outcomes.size))
      outcomes.set(outline.idOf(ordinal), "failed");
  }
  step.outcomes = Object.fromEntries(outcomes);
  return step.outcomes;
}

function outcomeOf(need: Step | EarlierJob): string {
  if (!isStep(need)) return need.jobState ?? "failed";
  if (!need.trouble) return "succeeded";
  // If none of its own is in trouble, one that it added has failed.
  return TROUBLES.find((state) => need.job.states.next([state], need.first, need.end) < need.end) ?? "failed";
}
