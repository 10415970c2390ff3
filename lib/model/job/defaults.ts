import { CLASHES } from "./check-task.js";
import type { TaskDefinition } from "./definition.js";

const ACTIONS = ["argv", "script", "commands", "handler"];
const RIVALS: (readonly string[])[] = [ACTIONS, ...CLASHES.map(([field, other]) => [field, other])];

/** Those of a job's defaults that a task takes: it lacks them, and they can go with what it has. */
export function inheritedFields(offered: readonly string[], own: readonly string[]): string[] {
  const isTaken = (names: readonly string[]): boolean => names.some((name) => own.includes(name));
  return offered.filter((name) => !isTaken([name]) && !RIVALS.some((names) => names.includes(name) && isTaken(names)));
}

export function withDefaults(task: TaskDefinition, defaults: TaskDefinition): TaskDefinition {
  const names = inheritedFields(Object.keys(defaults), Object.keys(task)) as (keyof TaskDefinition)[];
  return { ...task, ...Object.fromEntries(names.map((name) => [name, defaults[name]])) };
}
