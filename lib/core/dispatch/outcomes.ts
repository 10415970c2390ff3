// What a task is told of how its needs ended.

import { BOUNDS } from "../../model/bounds.js";
import type { TaskState } from "../../model/job/status.js";
import type { EarlierJob, Step } from "../common/entities.js";
import { isStep } from "../saga/graph.js";

type Entry = [id: string, outcome: string];

const TROUBLES: TaskState[] = ["failed", "killed", "skipped"];
/** Many tasks may need one large array, and a need that has ended stays as it is. */
const ofTroubled = new WeakMap<Step, { own: Entry; failures: Entry[] }>();

/** Where there are too many, those that did not succeed are kept. */
export function outcomesOf(step: Step): Step["outcomes"] {
  if (step.outcomes || !step.needs) return step.outcomes;
  const troubled = step.needs
    .filter((need) => need.trouble)
    .slice(0, BOUNDS.outcomes)
    .map(troubleOf);
  const sound = step.needs.filter((need) => !need.trouble).map(({ id }): Entry => [id, "succeeded"]);
  const entries = new Map([
    ...troubled.map(({ own }) => own),
    ...troubled.flatMap(({ failures }) => failures),
    ...sound,
  ]);
  step.outcomes = Object.fromEntries([...entries].slice(0, BOUNDS.outcomes));
  return step.outcomes;
}

function troubleOf(need: Step | EarlierJob): { own: Entry; failures: Entry[] } {
  if (!isStep(need)) return { own: [need.id, need.jobState ?? "failed"], failures: [] };
  const known = ofTroubled.get(need);
  if (known) return known;
  const { states, outline } = need.job;
  const [steps, failures] = [new Set([need]), [] as Entry[]];
  for (const { first, end, added = [] } of steps) {
    for (const each of added) if (each.trouble) steps.add(each);
    for (const ordinal of states.ordinalsIn(["failed"], [first, end]).slice(0, BOUNDS.outcomes - failures.length))
      failures.push([outline.idOf(ordinal), "failed"]);
  }
  // If none of its own is in trouble, one that it added has failed.
  const outcome = TROUBLES.find((state) => states.next([state], need.first, need.end) < need.end) ?? "failed";
  ofTroubled.set(need, { own: [need.id, outcome], failures });
  return { own: [need.id, outcome], failures };
}
