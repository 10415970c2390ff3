// Why something waits, for people.
import { quote } from "../model/text.js";
import type { Job, Kind, Step } from "./entities.js";
import { nameOfNeed } from "./graph.js";
import { runnerOf, runOf } from "./shared-runs.js";
import type { State } from "./state.js";

const NEEDS_NAMED = 5;

export function pauseOf(job: Job): string | undefined {
  const { name, percent } = job.requestor.shareClass;
  return percent === 0 && job.states.counts.waiting > 0 ? `its class ${quote(name)} is paused at 0%` : undefined;
}

export function lackOf({ profiles, handler }: Kind): string | undefined {
  if (profiles.size > 0) return undefined;
  return handler ? `no worker has the handler ${quote(handler)}` : "no worker runs commands";
}

/** For a step whose tasks are blocked or waiting. */
export function causeOfWait(state: State, step: Step): string {
  if (step.unmet > 0) {
    if (step.undoes) return "waits for the undos of later tasks";
    const unmet = step.needs?.filter((need) => !need.isConcluded) ?? [];
    const more = unmet.length > NEEDS_NAMED ? ` and ${unmet.length - NEEDS_NAMED} more` : "";
    return `waits for ${unmet.slice(0, NEEDS_NAMED).map(nameOfNeed).join(", ")}${more}`;
  }
  const run = runOf(state, step);
  const runner = run && runnerOf(run);
  if (runner && runner !== step) return `shares the run of task ${quote(runner.id)} of job ${runner.job.id}`;
  return lackOf(step.kind) ?? "";
}
