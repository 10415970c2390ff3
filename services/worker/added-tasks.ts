import { readAddedTasks } from "../../lib/files/definitions.js";
import { YamlFile } from "../../lib/files/yaml-file.js";
import { BOUNDS } from "../../lib/model/bounds.js";
import type { TaskDefinition } from "../../lib/model/job/definition.js";

/** Reads a YAML or JSON list of tasks, or one JSON object to a line. */
export function parseAddedTasks(text: string): TaskDefinition[] {
  const lines = text.split("\n").filter((line) => !/^\s*(#|$)/.test(line));
  if (lines.length === 0) return [];
  const isJsonLines = lines.every((line) => /^\{.*\}\s*$/s.test(line) && !/^\{\s*"?tasks"?\s*:/.test(line));
  // As a YAML list they keep their line numbers.
  const yaml = isJsonLines ? text.replace(/(^|\n)\{/g, "$1- {") : text;
  return readAddedTasks(new YamlFile("$ALLOT_TASKS", yaml, ".", BOUNDS.taskListExpansion));
}
