import type { StandardSchemaV1 } from "@standard-schema/spec";
import { unlessAborted, within } from "../../model/async.js";
import type { TaskDefinition } from "../../model/definition.js";
import { checkResult } from "../../model/json.js";
import { LIMITS } from "../../model/limits.js";
import { describeProblem, refuseProblems } from "../../model/problems.js";
import { byteLength, messageOf } from "../../model/text.js";
import { readAddedTasks } from "../reading/definitions.js";
import { objectSource } from "../reading/source.js";
import type { TaskSpec } from "../spec.js";
import type { Ending, Execution } from "./execution.js";
import { OutputCollector } from "./output.js";

/** What a handler knows of its task, and can do for it. */
export interface TaskContext {
  jobId: string;
  taskId: string;
  /** From 1. */
  attempt: number;
  /** In an array. */
  index?: number;
  item?: unknown;
  /** In a job with a repo. A handler gets no checkout. */
  commit?: string;
  /** In a gang: the address of each task's worker, by index. */
  peers: readonly string[];
  /** The ids that it has been given, by resource. */
  resources: Readonly<Record<string, readonly string[]>>;
  /** The results of the task's needs, by their ids. An array's is a list. */
  readonly needs: Record<string, unknown>;
  /** Aborts on a kill, a timeout or a preemption. */
  signal: AbortSignal;
  /** Adds a line to the task's output. */
  log(line: string): void;
  /** The fraction is from 0 to 1. */
  progress(fraction: number, message?: string): void;
  /** They join the job if this attempt succeeds. */
  addTasks(tasks: readonly TaskSpec[]): void;
}

/** What it returns is the task's result, as JSON. Throwing fails the attempt. */
export type HandlerFunction<Input> = (input: Input, context: TaskContext) => unknown;

/** `input` is any Standard Schema, as zod and valibot make. What it refuses fails the attempt before `run` is called. */
export type Handler<Input> =
  HandlerFunction<Input> | { input: StandardSchemaV1<unknown, Input>; run: HandlerFunction<Input> };

/** A function cannot be killed. One that ignores its signal is left behind after the grace period. */
export async function runHandler(handler: Handler<unknown>, execution: Execution, graceMs: number): Promise<Ending> {
  const output = new OutputCollector(execution.attempt, execution.emit);
  const added: TaskDefinition[] = [];
  execution.launched();
  const calling = call(handler, execution, contextOf(execution, output, added));
  try {
    return { outcome: "Succeeded", cause: "", result: await unlessAborted(calling, execution.signal), added };
  } catch (error) {
    if (execution.signal.aborted) return within(graceMs, calling).then(() => execution.signal.reason);
    output.write("stderr", Buffer.from(`${(error instanceof Error && error.stack) || messageOf(error)}\n`));
    return { outcome: "Failed", cause: messageOf(error) };
  } finally {
    output.finish();
  }
}

async function call(handler: Handler<unknown>, { task }: Execution, context: TaskContext): Promise<string | undefined> {
  const input = task.input === undefined ? context.item : JSON.parse(task.input);
  const value =
    typeof handler === "function"
      ? await handler(input, context)
      : await handler.run(await validated(handler.input, input), context);
  const result: string | undefined = JSON.stringify(value);
  if (result && byteLength(result) > LIMITS.resultBytes) refuseProblems((it) => checkResult(it, ["result"], result));
  return result;
}

async function validated(schema: StandardSchemaV1, input: unknown): Promise<unknown> {
  const checked = await schema["~standard"].validate(input);
  if (!checked.issues) return checked.value;
  const faults = checked.issues.map(({ path = [], message }) => {
    const keys = path.map((part) => (typeof part === "object" ? part.key : part));
    return describeProblem({
      path: ["input", ...keys.map((key) => (typeof key === "number" ? key : String(key)))],
      message,
    });
  });
  throw new Error(faults.join("; "));
}

function contextOf(execution: Execution, output: OutputCollector, added: TaskDefinition[]): TaskContext {
  const { attempt, task, element, materials, signal } = execution;
  let needs: TaskContext["needs"] | undefined;
  let addedBytes = 0;
  return {
    jobId: attempt.jobId,
    taskId: task.id,
    attempt: attempt.number,
    index: element?.index,
    commit: execution.checkout?.commit,
    peers: execution.peers,
    resources: execution.ids,
    item: element?.item === undefined ? undefined : JSON.parse(element.item),
    get needs() {
      needs ??= JSON.parse(materials.needs) as TaskContext["needs"];
      return needs;
    },
    signal,
    log: (line) => output.write("stdout", Buffer.from(`${line}\n`)),
    progress: (fraction, message = "") => execution.progress(Number(fraction), message),
    addTasks(specs) {
      const tasks = readAddedTasks(objectSource(specs));
      addedBytes += byteLength(JSON.stringify(tasks));
      if (addedBytes > LIMITS.addedBytes) throw new RangeError(`the added tasks are over ${LIMITS.addedBytes} bytes`);
      for (const definition of tasks) added.push(definition);
    },
  };
}
