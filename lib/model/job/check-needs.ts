import { nearest, quote } from "../../base/text.js";
import { BOUNDS } from "../bounds.js";
import type { Problems } from "../problems.js";
import { type Condition, isJobId, type JobDefinition, type TaskDefinition } from "./definition.js";

/** Of a long cycle, so many tasks are named. */
const NAMED_IN_CYCLE = 20;

/** Whether an earlier job exists is for the scheduler to say. */
export function checkNeeds(problems: Problems, job: JobDefinition, indexById: ReadonlyMap<string, number>): void {
  checkCondition(problems, job, (id) => (isJobId(id) ? undefined : `${quote(id)} is not the id of a job`));
  const faultOf = (id: string): string | undefined => {
    const need = job.tasks[indexById.get(id) ?? -1];
    if (need || isJobId(id)) return need && faultOfNeed(need);
    // The search is slow, and its result would not be shown.
    const suggestion = problems.isFull ? undefined : nearest(id, [...indexById.keys()]);
    const advice = id.includes(",")
      ? "; write several as a list, such as [a, b]"
      : suggestion && `; did you mean ${quote(suggestion)}?`;
    return `there is no task ${quote(id)}${advice ?? ""}`;
  };

  let edges = 0;
  job.tasks.forEach((task, index) => {
    edges += (task.needs ?? job.needs)?.length ?? 0;
    if (task.needs || task.when) checkCondition(problems.within("tasks", index), task, faultOf);
  });
  if (edges > BOUNDS.needs) problems.add(["tasks"], `have ${edges} needs in all, over the limit of ${BOUNDS.needs}`);
  else if (edges > 0) checkForCycle(problems.within("tasks"), job.tasks, indexById);
}

export function faultOfNeed(need: TaskDefinition): string | undefined {
  return need.service ? `${quote(need.id)} is a service, which never ends` : undefined;
}

export function checkCondition(
  problems: Problems,
  { needs = [], when }: Condition,
  faultOf: (id: string) => string | undefined,
): void {
  if (when && needs.length === 0) problems.add(["when"], "has no needs to apply to");
  needs.forEach((id, index) => {
    const fault = faultOf(id);
    if (fault) problems.add(["needs", index], fault);
  });
}

/** Depth first, with a stack of its own, since a chain may be far longer than the call stack. */
export function checkForCycle(
  problems: Problems,
  tasks: readonly TaskDefinition[],
  indexById: ReadonlyMap<string, number>,
): void {
  const seen = new Map<number, "on the path" | "cleared">();
  for (const root of tasks.keys()) {
    const path = seen.has(root) ? [] : [{ index: root, next: 0 }];
    for (let top = path.at(-1); top; top = path.at(-1)) {
      const id = tasks[top.index]?.needs?.[top.next++];
      seen.set(top.index, id === undefined ? "cleared" : "on the path");
      const index = id === undefined ? undefined : indexById.get(id);
      if (id === undefined) path.pop();
      if (index === undefined || seen.get(index) === "cleared") continue;
      path.push({ index, next: 0 });
      if (seen.has(index)) {
        const cycle = path.slice(path.findIndex((entry) => entry.index === index));
        problems.add([top.index, "needs", top.next - 1], describeCycle(cycle.map((it) => tasks[it.index]?.id ?? "")));
        return;
      }
    }
  }
}

function describeCycle(ids: readonly string[]): string {
  const named = ids.length > NAMED_IN_CYCLE ? [...ids.slice(0, NAMED_IN_CYCLE), "…", ...ids.slice(-1)] : ids;
  return `closes a cycle: ${named.join(" → ")}`;
}
