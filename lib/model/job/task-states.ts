import { TASK_STATES, type TaskCounts, type TaskState } from "./status.js";

const CODES = Object.fromEntries(TASK_STATES.map((state, index) => [state, index + 1])) as Record<TaskState, number>;

export function noTasks(): TaskCounts {
  return { total: 0, waiting: 0, running: 0, succeeded: 0, failed: 0, killed: 0, blocked: 0, skipped: 0 };
}

/** The state of every task of one job, in a byte each. */
export class TaskStates {
  readonly counts: TaskCounts;

  /** Each code is the number of a TaskState in the API. There may be spare room at the end. */
  constructor(private buffer: Uint8Array = new Uint8Array()) {
    this.counts = this.countsOf(0, buffer.length);
  }

  get codes(): Uint8Array {
    return this.buffer.subarray(0, this.counts.total);
  }

  get unfinished(): number {
    return this.counts.blocked + this.counts.waiting + this.counts.running;
  }

  /** Of the ordinals from `first` up to but not including `end`. */
  countsOf(first: number, end: number): TaskCounts {
    const byCode = [0, ...TASK_STATES.map(() => 0)];
    for (let ordinal = first; ordinal < end; ordinal++) (byCode[this.buffer[ordinal] as number] as number)++;
    const counts = { ...noTasks(), total: end - first };
    for (const state of TASK_STATES) counts[state] = byCode[CODES[state]] ?? 0;
    return counts;
  }

  /** New tasks are blocked. */
  append(count: number): void {
    const total = this.counts.total + count;
    if (total > this.buffer.length) {
      const old = this.buffer;
      this.buffer = new Uint8Array(Math.max(total, 2 * old.length));
      this.buffer.set(old);
    }
    this.buffer.fill(CODES.blocked, this.counts.total, total);
    this.counts.total = total;
    this.counts.blocked += count;
  }

  get(ordinal: number): TaskState {
    const state = TASK_STATES[(this.buffer[ordinal] ?? 0) - 1];
    if (!state) throw new RangeError(`there is no task ${ordinal}`);
    return state;
  }

  /** The first ordinal from `from` on that has one of the states, or else `end`. With no states, any will do. */
  next(states: readonly TaskState[], from: number, end: number): number {
    if (states.length === 0) return from;
    const wanted = states.reduce((bits, state) => bits | (1 << CODES[state]), 0);
    let ordinal = from;
    while (ordinal < end && (wanted & (1 << (this.buffer[ordinal] as number))) === 0) ordinal++;
    return ordinal;
  }

  ordinalsIn(states: readonly TaskState[], [first, end]: readonly [number, number]): number[] {
    const ordinals: number[] = [];
    for (let at = this.next(states, first, end); at < end; at = this.next(states, at + 1, end)) ordinals.push(at);
    return ordinals;
  }

  /** With an `end`, sets a range of tasks that are all in one state. */
  set(ordinal: number, state: TaskState, end = ordinal + 1): void {
    if (end === ordinal) return;
    this.counts[this.get(ordinal)] -= end - ordinal;
    this.counts[state] += end - ordinal;
    if (end === ordinal + 1) this.buffer[ordinal] = CODES[state];
    else this.buffer.fill(CODES[state], ordinal, end);
  }
}
