import { type Action, sizeOf, type TaskDefinition } from "./definition.js";
import { checkPath, folderName, NAME_BYTES } from "./files.js";
import { asVariable } from "./json.js";
import { LIMITS } from "./limits.js";
import type { Path, Problems } from "./problems.js";
import { byteLength, quote } from "./text.js";

/** Fields that make no sense together, and why. */
const CLASHES: [keyof TaskDefinition, keyof TaskDefinition, string][] = [
  ["inputs", "handler", "a handler has no directory"],
  ["outputs", "handler", "a handler has no directory"],
  ["env", "handler", "a handler has no process of its own; use input"],
  ["cacheKey", "array", "its tasks would all be one"],
  ["cacheKey", "undo", "other jobs may rely on a shared run"],
  ["cacheKey", "service", "a service has no outcome"],
  ["outputs", "service", "a service has no outcome"],
  ["retries", "service", "a service always starts again"],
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

  checkAction(problems, task, task.env);
  if (task.undo) checkAction(problems.within("undo"), task.undo, task.env);
  if (task.array) checkArray(problems.within("array"), task);
  if (task.input) checkInput(problems, task);
  if (task.outputs) checkOutputs(problems, task);
}

function checkAction(problems: Problems, action: Action, env: TaskDefinition["env"]): void {
  const { argv, script, handler } = action;
  problems.checkDuration(["timeout"], action.timeoutMs);
  problems.checkAtMost(["retries"], action.retries, LIMITS.retries);
  problems.checkLabel(["handler"], handler);
  if (argv && script) problems.add(["script"], "give argv or script, not both");
  if (handler && (argv || script)) problems.add(["handler"], "give a handler or a command, not both");
  if (!argv && !script?.trim() && !handler) problems.add([], "has nothing to run: give argv, script or handler");

  // Refuses now what the operating system would refuse on the worker.
  let total = 0;
  if (argv?.[0] === "") problems.add(["argv", 0], "the program's name is empty");
  for (const [index, argument] of argv?.entries() ?? []) total += checkArgument(problems, ["argv", index], argument);
  if (script) total += checkArgument(problems, ["script"], script);
  for (const [name, value] of Object.entries(env ?? {})) {
    if (name === "" || name.includes("=")) problems.add(["env", name], 'a name cannot be empty or contain "="');
    total += checkArgument(problems, ["env", name], `${name}=${value}`);
  }
  if (total > LIMITS.commandBytes) problems.add([], `argv, script and env come to over ${LIMITS.commandBytes} bytes`);
}

/** Returns its size. */
function checkArgument(problems: Problems, path: Path, text: string): number {
  const bytes = byteLength(text);
  if (text.includes("\0")) problems.add(path, "contains a NUL byte");
  if (bytes > LIMITS.argumentBytes) problems.add(path, `is longer than ${LIMITS.argumentBytes} bytes`);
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
  if (byteLength(json) > LIMITS.resultBytes) problems.add(path, `is larger than ${LIMITS.resultBytes} bytes as JSON`);
}

function checkOutputs(problems: Problems, { id, outputs = [] }: TaskDefinition): void {
  problems.checkAtMost(["outputs"], outputs.length, LIMITS.outputPatterns);
  for (const [index, path] of outputs.entries()) checkPath(problems, ["outputs", index], path);
  if (byteLength(folderName(id)) > NAME_BYTES) problems.add(["id"], "is too long to name the folder of its outputs");
}
