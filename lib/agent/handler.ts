import type { StandardSchemaV1 } from "@standard-schema/spec";
import { within } from "../base/async.js";
import { byteLength, messageOf } from "../base/text.js";
import { BOUNDS } from "../model/bounds.js";
import type { TaskDefinition } from "../model/job/definition.js";
import { checkResult } from "../model/job/json.js";
import { describeProblem, refuseProblems } from "../model/problems.js";
import { Context, type TaskContext } from "./context.js";
import type { Execution } from "./execution.js";
import { OutputCollector } from "./output.js";
import type { Ending } from "./stop.js";

/** What it returns is the task's result, as JSON. Throwing fails the attempt. */
export type HandlerFunction<Input> = (input: Input, context: TaskContext) => unknown;

/** `input` is any Standard Schema, as zod and valibot make. What it refuses fails the task, without a retry. */
export type Handler<Input> =
  HandlerFunction<Input> | { input: StandardSchemaV1<unknown, Input>; run: HandlerFunction<Input> };

class InvalidInput extends Error {}

/** A function cannot be killed. One that ignores its signal is left behind after the grace period. */
export async function runHandler(handler: Handler<unknown>, execution: Execution, graceMs: number): Promise<Ending> {
  const { stop } = execution;
  const output = new OutputCollector(execution);
  const added: TaskDefinition[] = [];
  execution.launched();
  const called = call(handler, execution, new Context(execution, output, added));
  const calling = execution.yielder ? called.finally(() => execution.yielder?.flush()) : called;
  try {
    return { outcome: "Succeeded", cause: "", result: await stop.race(calling), added };
  } catch (error) {
    const { ending } = stop;
    if (ending) return within(graceMs, calling).then(() => ending);
    if (error instanceof InvalidInput) {
      output.write("stderr", Buffer.from(`${error.message}\n`));
      return { outcome: "Failed", cause: error.message, isHopeless: true };
    }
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
  if (result && byteLength(result) > BOUNDS.resultBytes) refuseProblems((it) => checkResult(it, ["result"], result));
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
  throw new InvalidInput(faults.join("; "));
}
