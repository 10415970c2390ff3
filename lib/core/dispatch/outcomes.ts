// What a task is told of how its needs ended.

import { BOUNDS } from "../../model/bounds.js";
import type { TaskState } from "../../model/job/status.js";
import type { EarlierJob, Step } from "../common/entities.js";
import { isStep } from "../saga/graph.js";

type Entry = [id: string, outcome: string];

const TROUBLES: TaskState[] = ["failed", "killed", "skipped"];
/** Of the steps that a need added, or because of which it was skipped. */
const MOST_TRACED = 1_000;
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
  const [nodes, failures] = [new Set<Step | EarlierJob>([need]), [] as Entry[]];
  for (const node of nodes) {
    if (nodes.size > MOST_TRACED || failures.length >= BOUNDS.outcomes) break;
    if (!isStep(node)) {
      failures.push(troubleOf(node).own);
      continue;
    }
    const causes = states.get(node.first) === "skipped" ? node.needs : node.added;
    for (const cause of causes?.filter((it) => it.trouble === "failed").slice(0, BOUNDS.outcomes) ?? [])
      nodes.add(cause);
    for (const ordinal of states.ordinalsIn(["failed"], [node.first, node.end]).slice(0, BOUNDS.outcomes))
      failures.push([outline.idOf(ordinal), "failed"]);
  }
  const own = TROUBLES.find((state) => states.next([state], need.first, need.end) < need.end);
  // A failure that it added, or that is too far behind it to name, counts as its own.
  const isHiding = own === "skipped" && need.trouble === "failed" && failures.length === 0;
  const outcome = !own || isHiding ? "failed" : own;
  ofTroubled.set(need, { own: [need.id, outcome], failures });
  return { own: [need.id, outcome], failures };
}
