import { TASK_STATES, type TaskCounts, type TaskState } from "./job.js";

const CODES = Object.fromEntries(TASK_STATES.map((state, index) => [state, index + 1])) as Record<TaskState, number>;

export function noTasks(): TaskCounts {
  return { total: 0, waiting: 0, running: 0, succeeded: 0, failed: 0, killed: 0 };
}

/** The state of every task of one job, in a byte each. */
export class TaskStates {
  readonly counts = noTasks();

  /** Each code is the number of a TaskState in the API. */
  constructor(readonly codes: Uint8Array) {
    this.counts.total = codes.length;
    for (let ordinal = 0; ordinal < codes.length; ordinal++) this.counts[this.get(ordinal)]++;
  }

  static waiting(total: number): TaskStates {
    return new TaskStates(new Uint8Array(total).fill(CODES.waiting));
  }

  get unfinished(): number {
    return this.counts.waiting + this.counts.running;
  }

  get(ordinal: number): TaskState {
    const state = TASK_STATES[(this.codes[ordinal] ?? 0) - 1];
    if (!state) throw new RangeError(`there is no task ${ordinal}`);
    return state;
  }

  set(ordinal: number, state: TaskState): void {
    this.counts[this.get(ordinal)]--;
    this.counts[state]++;
    this.codes[ordinal] = CODES[state];
  }
}
