// What is allowed in a job, and seldom meant.

import { quote } from "../../base/text.js";
import { BOUNDS } from "../bounds.js";
import type { JobDefinition, TaskDefinition } from "./definition.js";

/** A variable, a command's output or a home directory, as a shell would expand them. */
const EXPANSION = /\$\{[A-Za-z_][^}]{0,100}\}|\$[A-Z_][A-Z\d_]+\b|\$\([^)]{1,100}\)|(?<=^|:)~(?=\/)/;
/** Not within the braces of a pattern. */
const LIST = /^[^{]*(, |\.\w+[ ,]\S+\.\w)/;

export function warningsAboutDefinition(job: JobDefinition): string[] {
  const warnings = new Set<string>();
  const look = ({ env, outputs, reports }: Partial<TaskDefinition>): void => {
    for (const [name, value] of env ? Object.entries(env) : []) {
      const found = EXPANSION.exec(value)?.[0];
      if (found)
        warnings.add(`env ${quote(name)} keeps ${quote(found)} as it is; to expand it, export it in a command`);
    }
    for (const path of outputs || reports ? [outputs ?? [], reports ?? []].flat() : [])
      if (LIST.test(path))
        warnings.add(`${quote(path)} is taken for one path; write several as a list, such as [a, b]`);
  };
  look(job);
  for (const task of job.tasks) if (warnings.size < BOUNDS.problems) look(task);
  return [...warnings].slice(0, BOUNDS.problems);
}
