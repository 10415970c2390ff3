import type { TaskState, TaskSummary } from "./job.js";
import { Refusal } from "./refusal.js";
import type { TaskStates } from "./task-states.js";
import { quote } from "./text.js";

export interface TaskQuery {
  taskId: string;
  states: readonly TaskState[];
  from: number;
  limit: number;
}

export interface TaskPage {
  tasks: TaskSummary[];
  /** The ordinal that the next page starts from. */
  next?: number;
}

/** The ids and states of a job's tasks: what live and ended jobs have in common. */
export class Outline {
  constructor(
    private readonly jobId: string,
    readonly entries: readonly { id: string }[],
    readonly states: TaskStates,
  ) {}

  idOf(ordinal: number): string {
    return this.entries[ordinal]?.id ?? "";
  }

  /** The ordinals that an id stands for, from the first up to but not including the second. No id means all. */
  rangeOf(taskId: string): [number, number] {
    if (taskId === "") return [0, this.states.counts.total];
    const ordinal = this.entries.findIndex((entry) => entry.id === taskId);
    if (ordinal < 0) throw new Refusal("NOT_FOUND", `job ${this.jobId} has no task ${quote(taskId)}`);
    return [ordinal, ordinal + 1];
  }

  /** The tasks come without attempts. */
  page({ taskId, states, from, limit }: TaskQuery): TaskPage {
    const [first, end] = this.rangeOf(taskId);
    const tasks: TaskSummary[] = [];
    for (let ordinal = Math.max(first, from); ordinal < end; ordinal++) {
      const state = this.states.get(ordinal);
      if (states.length > 0 && !states.includes(state)) continue;
      if (tasks.length === limit) return { tasks, next: ordinal };
      tasks.push({ ordinal, id: this.idOf(ordinal), state, attempts: [] });
    }
    return { tasks };
  }
}
