import type { Execution } from "../../lib/agent/execution.js";
import { byteLength } from "../../lib/base/text.js";
import { BOUNDS } from "../../lib/model/bounds.js";
import { asVariable } from "../../lib/model/job/json.js";

const PRIVATE_NAME = /^(ALLOT_.*|DATABASE_URL|PGPASSWORD)$/;
const DATABASE_URL = /\bpostgres(ql)?:\/\//;

/** What tasks inherit: the worker's variables, without its own settings, its token or any database URL. */
export function inheritedEnvironment(own: NodeJS.ProcessEnv, token: string | undefined): NodeJS.ProcessEnv {
  const isPrivate = ([name, value = ""]: [string, string | undefined]): boolean =>
    PRIVATE_NAME.test(name) || DATABASE_URL.test(value) || (!!token && value.includes(token));
  return Object.fromEntries(Object.entries(own).filter((variable) => !isPrivate(variable)));
}

const WORST_FIRST = ["failed", "rolled back", "killed", "skipped", "succeeded"];

export const GPU = "gpu";

export function variablesOf({
  attempt,
  task,
  element,
  peers,
  ids,
  checkout,
  outcomes = {},
}: Execution): NodeJS.ProcessEnv {
  const variableOf = (name: string): string => `ALLOT_RESOURCE_${name.toUpperCase().replaceAll("-", "_")}`;
  const resources = Object.entries(ids).map(([name, own]) => [
    name === GPU ? "CUDA_VISIBLE_DEVICES" : variableOf(name),
    own.join(","),
  ]);
  const endings = Object.values(outcomes);
  return {
    ...task.env,
    ...Object.fromEntries(resources),
    ALLOT_SLOTS: String(task.slots ?? 1),
    ALLOT_RANK: peers.length > 0 ? String(element?.index) : undefined,
    ALLOT_PEERS: peers.join(",") || undefined,
    ALLOT_COMMIT: checkout?.commit,
    ALLOT_OUTCOME: WORST_FIRST.find((outcome) => endings.includes(outcome)),
    ALLOT_OUTCOMES: endings.length > 0 ? asManyAsFit(Object.entries(outcomes)) : undefined,
    ALLOT_JOB_ID: attempt.jobId,
    ALLOT_TASK_ID: task.id,
    ALLOT_ATTEMPT: String(attempt.number),
    ALLOT_SNAPSHOT_ID: task.snapshotId,
    ALLOT_INDEX: element && String(element.index),
    ALLOT_COUNT: element && String(element.count),
    ALLOT_ITEM: element?.item && asVariable(element.item),
  };
}

/** As JSON. Many long ids could be too much for a variable. */
function asManyAsFit(entries: [string, string][]): string {
  const json = JSON.stringify(Object.fromEntries(entries));
  return byteLength(json) < BOUNDS.argumentBytes / 2 ? json : asManyAsFit(entries.slice(0, entries.length / 2));
}
