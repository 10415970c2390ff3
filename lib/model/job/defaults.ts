import { Refusal } from "../../base/refusal.js";
import { BOUNDS } from "../bounds.js";
import { CLASHES } from "./check-task.js";
import type { TaskDefinition } from "./definition.js";

const ACTIONS = ["argv", "script", "commands", "handler"];
const RIVALS: (readonly string[])[] = [ACTIONS, ...CLASHES.map(([field, other]) => [field, other])];

/** Those of a job's defaults that a task takes: it lacks them, and they can go with what it has. */
export function inheritedFields(offered: readonly string[], own: readonly string[]): string[] {
  const isTaken = (names: readonly string[]): boolean => names.some((name) => own.includes(name));
  return offered.filter((name) => !isTaken([name]) && !RIVALS.some((names) => names.includes(name) && isTaken(names)));
}

/** They are stored and sent as part of each task, so a small job could stand for more than can be held. */
export function withDefaults(tasks: readonly TaskDefinition[], defaults: TaskDefinition): TaskDefinition[] {
  if (JSON.stringify(defaults).length * tasks.length > 2 * BOUNDS.messageBytes)
    throw new Refusal(
      "INVALID_ARGUMENT",
      `defaults: given to each of ${tasks.length} tasks, they make the job too large`,
    );
  const offered = Object.keys(defaults);
  return tasks.map((task) => {
    const names = inheritedFields(offered, Object.keys(task)) as (keyof TaskDefinition)[];
    return { ...task, ...Object.fromEntries(names.map((name) => [name, defaults[name]])) };
  });
}
