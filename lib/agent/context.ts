import { byteLength } from "../base/text.js";
import { readAddedTasks } from "../files/definitions.js";
import { objectSource } from "../files/source.js";
import type { TaskSpec } from "../files/spec.js";
import { BOUNDS } from "../model/bounds.js";
import type { TaskDefinition } from "../model/job/definition.js";
import type { Execution } from "./execution.js";
import type { OutputCollector } from "./output.js";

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
  /** How its needs ended, by their ids. */
  outcomes: Readonly<Record<string, string>>;
  /** Aborts on a kill, a timeout or a preemption. */
  readonly signal: AbortSignal;
  /** Adds a line to the task's output. */
  log(line: string): void;
  /** The fraction is from 0 to 1. */
  progress(fraction: number, message?: string): void;
  /** They join the job if this attempt succeeds or, if the task yields, at once. */
  addTasks(tasks: readonly TaskSpec[]): void;
}

/** Its functions are bound, since handlers take them out of it. */
export class Context implements TaskContext {
  readonly jobId: string;
  readonly taskId: string;
  readonly attempt: number;
  readonly index?: number;
  readonly item?: unknown;
  readonly commit?: string;
  readonly peers: TaskContext["peers"];
  readonly resources: TaskContext["resources"];
  readonly outcomes: TaskContext["outcomes"];
  readonly log: TaskContext["log"];
  readonly progress: TaskContext["progress"];
  readonly addTasks: TaskContext["addTasks"];
  readonly #execution: Execution;
  #needs?: TaskContext["needs"];

  constructor(execution: Execution, output: OutputCollector, added: TaskDefinition[]) {
    const { attempt, element } = execution;
    this.#execution = execution;
    this.jobId = attempt.jobId;
    this.taskId = execution.task.id;
    this.attempt = attempt.number;
    this.index = element?.index;
    this.item = element?.item === undefined ? undefined : JSON.parse(element.item);
    this.commit = execution.checkout?.commit;
    this.peers = execution.peers;
    this.resources = execution.ids;
    this.outcomes = execution.outcomes ?? {};
    this.log = (line) => output.write("stdout", Buffer.from(`${line}\n`));
    this.progress = (fraction, message = "") => execution.progress(Number(fraction), message);

    let addedBytes = 0;
    this.addTasks = (specs) => {
      const tasks = readAddedTasks(objectSource(specs));
      addedBytes += byteLength(JSON.stringify(tasks));
      if (addedBytes > BOUNDS.addedBytes) throw new RangeError(`the added tasks are over ${BOUNDS.addedBytes} bytes`);
      if (execution.yielder) execution.yielder.add(tasks);
      else for (const definition of tasks) added.push(definition);
    };
  }

  get needs(): TaskContext["needs"] {
    this.#needs ??= JSON.parse(this.#execution.inputs.needs) as TaskContext["needs"];
    return this.#needs;
  }

  get signal(): AbortSignal {
    return this.#execution.stop.signal;
  }
}
