import { type RunningWorker, startAgent } from "../agent/agent.js";
import type { Runner } from "../agent/execution.js";
import { type Handler, runHandler } from "../agent/handler.js";
import type { OfferOptions } from "../agent/offer.js";
import type { Log } from "../base/log.js";
import { quote } from "../base/text.js";
import { seconds } from "../base/time.js";
import { type ClientOptions, withEnvironment } from "./options.js";

export interface HandlerWorkerOptions<Inputs> extends Omit<ClientOptions, "patienceMs" | "onOutage">, OfferOptions {
  /** By the names that tasks call them by. */
  handlers: { [Name in keyof Inputs]: Handler<Inputs[Name]> };
  /** How long a handler gets to return after its signal aborts. 10 seconds by default. */
  graceMs?: number;
  /** By default, warnings go to the console. */
  log?: Log;
}

const QUIET: Log = { info() {}, warn: (message) => console.warn(`allot: ${message}`) };

/** Joins the cluster, now or once it is there, and runs the tasks that name these handlers in this process. */
export function startHandlerWorker<Inputs>(options: HandlerWorkerOptions<Inputs>): RunningWorker {
  const { graceMs = seconds(10), log = QUIET } = options;
  const handlers = new Map(Object.entries(options.handlers as Record<string, Handler<unknown>>));
  for (const [key, handler] of handlers) {
    if (typeof handler === "function" || (typeof handler?.run === "function" && handler.input?.["~standard"])) continue;
    throw new TypeError(
      `the handler ${quote(key)} must be a function, or have a schema as input and a function as run`,
    );
  }
  if (handlers.size === 0) throw new TypeError("a handler worker needs at least one handler");

  const run: Runner = (execution) => {
    const handler = handlers.get(execution.task.handler ?? "");
    if (!handler) throw new Error("this worker has no such handler");
    return execution.timed(() => runHandler(handler, execution, graceMs));
  };
  const abilities = { runsCommands: false, runsContainers: false, handlers: [...handlers.keys()] };
  return startAgent(withEnvironment(options), () => ({ ...options, ...abilities, run, log }));
}
