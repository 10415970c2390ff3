import type { JobDefinition, TaskDefinition } from "./definition.js";
import { LIMITS } from "./limits.js";
import type { Path, Problems } from "./problems.js";
import { byteLength, quote } from "./text.js";

export function checkJobDefinition(problems: Problems, job: JobDefinition): void {
  problems.checkName(["requestor"], job.requestor);
  for (const field of ["name", "basis", "tag", "idempotencyKey", "snapshotId"] as const) {
    problems.checkLabel([field], job[field]);
  }
  if (job.basis !== "" && job.tag === "") problems.add(["basis"], "needs a tag, which names its version");
  if (job.tasks.length === 0) problems.add(["tasks"], "a job needs at least one task");
  problems.checkAtMost(["tasks"], job.tasks.length, LIMITS.listedTasks);

  const indexById = new Map<string, number>();
  job.tasks.forEach((task, index) => {
    const first = indexById.get(task.id);
    if (first === undefined || task.id === "") indexById.set(task.id, index);
    else problems.add(["tasks", index, "id"], `${quote(task.id)} is already the id of tasks[${first}]`);
    checkTask(problems.within("tasks", index), task);
  });
}

function checkTask(problems: Problems, task: TaskDefinition): void {
  problems.checkName(["id"], task.id);
  if (/[[\]]/.test(task.id)) problems.add(["id"], `${quote(task.id)} contains a square bracket`);
  problems.checkLabel(["durationKey"], task.durationKey);
  problems.checkLabel(["snapshotId"], task.snapshotId);
  problems.checkDuration(["timeout"], task.timeoutMs);
  problems.checkDuration(["retryDelay"], task.retryDelayMs);
  problems.checkAtMost(["retries"], task.retries, LIMITS.retries);

  if (task.argv && task.script) problems.add(["script"], "give argv or script, not both");
  if (!task.argv && !task.script?.trim()) problems.add([], "has nothing to run: give argv or script");
  checkCommand(problems, task);
}

/** Refuses now what the operating system would refuse on the worker. */
function checkCommand(problems: Problems, { argv, script, env }: TaskDefinition): void {
  let total = 0;
  const checkArgument = (path: Path, text: string): void => {
    const bytes = byteLength(text);
    total += bytes;
    if (text.includes("\0")) problems.add(path, "contains a NUL byte");
    if (bytes > LIMITS.argumentBytes) problems.add(path, `is longer than ${LIMITS.argumentBytes} bytes`);
  };

  if (argv?.[0] === "") problems.add(["argv", 0], "the program's name is empty");
  for (const [index, argument] of argv?.entries() ?? []) checkArgument(["argv", index], argument);
  if (script) checkArgument(["script"], script);
  for (const [name, value] of Object.entries(env ?? {})) {
    if (name === "" || name.includes("=")) problems.add(["env", name], 'a name cannot be empty or contain "="');
    checkArgument(["env", name], `${name}=${value}`);
  }
  if (total > LIMITS.commandBytes) problems.add([], `argv, script and env come to over ${LIMITS.commandBytes} bytes`);
}
