import { byteLength, nearest, quote } from "../../base/text.js";
import { BOUNDS } from "../bounds.js";
import type { Path, Problems } from "../problems.js";
import { checkLabels, checkResources } from "../resources.js";
import { type Action, sizeOf, type TaskDefinition } from "./definition.js";
import { checkPath, folderName, NAME_BYTES } from "./files.js";
import { asVariable } from "./json.js";
import { checkSecretEntries } from "./secret.js";

const LAST_EXIT_CODE = 255;

/** Fields that make no sense together, and why. */
export const CLASHES: [keyof TaskDefinition, keyof TaskDefinition, string][] = [
  ["inputs", "handler", "a handler has no directory"],
  ["outputs", "handler", "a handler has no directory"],
  ["reports", "handler", "a handler has no directory"],
  ["env", "handler", "a handler has no process of its own; use input"],
  ["cacheKey", "array", "its tasks would all be one"],
  ["cacheKey", "undo", "other jobs may rely on a shared run"],
  ["cacheKey", "service", "a service has no outcome"],
  ["outputs", "service", "a service has no outcome"],
  ["image", "handler", "a handler has no process of its own"],
  ["secrets", "handler", "a handler has no process of its own"],
  ["sandbox", "handler", "a handler has no process of its own"],
  ["atMostOnce", "handler", "a function cannot be killed"],
  ["gang", "service", "a gang is retried as one; give it retries"],
  ["gang", "worker", "use one task with more slots"],
  ["broadcast", "array", "it makes one task for each worker"],
  ["broadcast", "cacheKey", "its tasks would all be one"],
  ["retries", "service", "a service always starts again"],
  ["errorExitCodes", "handler", "a handler has no process of its own"],
  ["keepFailedDirectory", "handler", "a handler has no directory"],
  ["keepFailedDirectory", "service", "a service has no outcome"],
  ["yields", "service", "a service cannot add tasks"],
  ["yields", "cacheKey", "a run that is shared cannot add tasks"],
  ["yields", "gang", "a gang cannot add tasks"],
];

/** All that can be told from the task alone. */
export function checkTask(problems: Problems, task: TaskDefinition): void {
  problems.checkName(["id"], task.id);
  if (/[[\]]/.test(task.id)) problems.add(["id"], `${quote(task.id)} contains a square bracket`);
  problems.checkLabel(["durationKey"], task.durationKey);
  problems.checkLabel(["snapshotId"], task.snapshotId);
  problems.checkLabel(["cacheKey"], task.cacheKey);
  problems.checkDuration(["retryDelay"], task.retryDelayMs);
  for (const [field, other, why] of CLASHES) {
    if (task[field] && task[other]) problems.add([field], `cannot go with ${other}: ${why}`);
  }

  checkPlacement(problems, task);
  checkAction(problems, task, task.env);
  if (task.undo) checkAction(problems.within("undo"), task.undo, task.env);
  if (task.array) checkArray(problems.within("array"), task);
  if (task.input) checkInput(problems, task);
  if (task.secrets) checkSecretEntries(problems.within("secrets"), task.secrets, task.env);
  if (task.outputs || task.keepFailedDirectory) checkOutputs(problems, task);
  if (task.errorExitCodes) checkExitCodes(problems.within("errorExitCodes"), task.errorExitCodes);
  if (task.reports) checkPatterns(problems.within("reports"), task.reports);
}

function checkExitCodes(problems: Problems, codes: readonly number[]): void {
  problems.checkAtMost([], codes.length, LAST_EXIT_CODE);
  for (const [index, code] of codes.entries())
    if (code < 1 || code > LAST_EXIT_CODE) problems.add([index], `must be from 1 to ${LAST_EXIT_CODE}, not ${code}`);
}

function checkPlacement(problems: Problems, task: TaskDefinition): void {
  const { slots, labels, resources, limits, pools, image } = task;
  if (slots === 0) problems.add(["slots"], "must be at least 1");
  problems.checkAtMost(["slots"], slots, BOUNDS.workerSlots);
  problems.checkAtMost(["memory"], task.memory, Number.MAX_SAFE_INTEGER);
  problems.checkLabel(["worker"], task.worker);
  problems.checkDuration(["queueTimeout"], task.queueTimeoutMs);
  if (labels) checkLabels(problems.within("labels"), labels);
  if (resources) checkResources(problems.within("resources"), resources);
  if (limits) problems.checkAtMost(["limits"], Object.keys(limits).length, BOUNDS.traits);
  problems.checkAtMost(["pools"], pools?.length, BOUNDS.traits);
  for (const [index, pool] of pools?.entries() ?? []) problems.checkName(["pools", index], pool);
  // It goes on an engine's command line, where a leading hyphen would make it a flag.
  if (image && !/^[A-Za-z0-9][\w.:/@+-]{0,511}$/.test(image)) {
    problems.add(["image"], `${quote(image)} is not the name of an image, such as debian:12`);
  }
  if (task.gang && !task.array) problems.add(["gang"], "needs an array, whose tasks are its members");
  if (task.gang) problems.checkAtMost(["gang"], sizeOf(task), BOUNDS.gang);
}

/** Whether each limit that it names is one of the cluster's. */
export function checkLimitsKnown(
  problems: Problems,
  tasks: readonly TaskDefinition[],
  known: ReadonlyMap<string, number>,
): void {
  tasks.forEach(({ limits }, index) => {
    for (const name of limits ? Object.keys(limits) : []) {
      if (known.has(name) || problems.isFull) continue;
      const suggestion = nearest(name, [...known.keys()]);
      const advice = suggestion
        ? `did you mean ${quote(suggestion)}?`
        : "an admin sets them with `allot admin limits set`";
      problems.add([index, "limits", name], `there is no limit ${quote(name)}; ${advice}`);
    }
  });
}

function checkAction(problems: Problems, action: Action, env: TaskDefinition["env"]): void {
  const { argv, script, commands, handler } = action;
  problems.checkDuration(["timeout"], action.timeoutMs);
  problems.checkAtMost(["retries"], action.retries, BOUNDS.retries);
  problems.checkLabel(["handler"], handler);
  if (argv && script) problems.add(["script"], "give argv or script, not both");
  if (commands && (argv || script))
    problems.add(["commands"], `give commands or ${argv ? "argv" : "script"}, not both`);
  if (handler && (argv || script || commands)) problems.add(["handler"], "give a handler or a command, not both");
  if (!argv && !script?.trim() && !commands && !handler)
    problems.add([], "has nothing to run: give argv, script or handler, or a list of commands");

  // Refuses now what the operating system would refuse on the worker.
  let total = 0;
  if (argv?.[0] === "") problems.add(["argv", 0], "the program's name is empty");
  for (const [index, argument] of argv?.entries() ?? []) total += checkArgument(problems, ["argv", index], argument);
  if (script) total += checkArgument(problems, ["script"], script);
  for (const [index, command] of commands?.entries() ?? []) {
    if (!command.trim()) problems.add(["commands", index], "is empty");
    total += checkArgument(problems, ["commands", index], command);
  }
  checkEnv(problems, env, total);
}

/** `total` is the size of the command that it is for. */
export function checkEnv(problems: Problems, env: TaskDefinition["env"], total = 0): void {
  for (const [name, value] of Object.entries(env ?? {})) {
    if (name === "" || name.includes("=")) problems.add(["env", name], 'a name cannot be empty or contain "="');
    total += checkArgument(problems, ["env", name], `${name}=${value}`);
  }
  if (total > BOUNDS.commandBytes) problems.add([], `argv, script and env come to over ${BOUNDS.commandBytes} bytes`);
}

/** Returns its size. */
function checkArgument(problems: Problems, path: Path, text: string): number {
  const bytes = byteLength(text);
  if (text.includes("\0")) problems.add(path, "contains a NUL byte");
  if (bytes > BOUNDS.argumentBytes) problems.add(path, `is longer than ${BOUNDS.argumentBytes} bytes`);
  return bytes;
}

function checkArray(problems: Problems, task: TaskDefinition): void {
  const { count, items } = task.array ?? {};
  if (count && items) problems.add([], "give count or items, not both");
  if (sizeOf(task) === 0) problems.add([], "is empty: give a count from 1, or items");
  const reachesCommand = !task.handler || (task.undo && !task.undo.handler);
  items?.forEach((item, index) => {
    if (reachesCommand) checkArgument(problems, ["items", index], `ALLOT_ITEM=${asVariable(item)}`);
    else checkSize(problems, ["items", index], item);
  });
}

function checkInput(problems: Problems, { input = "", handler, undo }: TaskDefinition): void {
  if (!handler && !undo?.handler) problems.add(["input"], 'is the argument of a handler; files go in "inputs"');
  checkSize(problems, ["input"], input);
}

function checkSize(problems: Problems, path: Path, json: string): void {
  if (json.length <= BOUNDS.resultBytes / 3) return;
  if (byteLength(json) > BOUNDS.resultBytes) problems.add(path, `is larger than ${BOUNDS.resultBytes} bytes as JSON`);
}

function checkPatterns(problems: Problems, patterns: readonly string[]): void {
  problems.checkAtMost([], patterns.length, BOUNDS.outputPatterns);
  for (const [index, path] of patterns.entries()) checkPath(problems, [index], path.replace(/^!\.?\//, "!"));
}

function checkOutputs(problems: Problems, { id, outputs = [] }: TaskDefinition): void {
  checkPatterns(problems.within("outputs"), outputs);
  if (byteLength(folderName(id)) > NAME_BYTES)
    problems.add(["id"], `is too long to name the folder of its outputs, which can have ${NAME_BYTES} bytes`);
}
