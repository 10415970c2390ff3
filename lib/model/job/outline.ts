import { Refusal } from "../../base/refusal.js";
import { quote } from "../../base/text.js";
import { BOUNDS } from "../bounds.js";
import type { TaskCounts, TaskState, TaskSummary } from "./status.js";
import { splitTaskId } from "./task-id.js";
import type { TaskStates } from "./task-states.js";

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

/** The tasks of one definition: the ordinals from `first` up to but not including `end`. */
export interface OutlineEntry {
  readonly id: string;
  readonly first: number;
  readonly end: number;
  readonly isArray: boolean;
  /** Why they were skipped. */
  cause?: string;
  needs?: readonly { id: string }[];
  undoes?: { id: string };
  origin?: { step: { id: string } };
}

export interface Links {
  needs: string[];
  addedBy?: string;
}

export interface Graph {
  nodes: (Links & { taskId: string; counts: TaskCounts })[];
  total: number;
}

export function linksOf({ needs = [], undoes, origin }: OutlineEntry): Links {
  const shown = undoes ? [undoes] : needs.slice(0, BOUNDS.graphNodes);
  return { needs: shown.map(({ id }) => id), addedBy: origin?.step.id };
}

/** The ids and states of a job's tasks: what live and ended jobs have in common. */
export class Outline<Entry extends OutlineEntry = OutlineEntry> {
  constructor(
    private readonly jobId: string,
    readonly entries: readonly Entry[],
    readonly states: TaskStates,
  ) {}

  entryAt(ordinal: number): Entry | undefined {
    // So it is in a job without arrays.
    if (this.entries[ordinal]?.first === ordinal) return this.entries[ordinal];
    let [low, high] = [0, this.entries.length];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if ((this.entries[middle] as Entry).end <= ordinal) low = middle + 1;
      else high = middle;
    }
    return this.entries[low];
  }

  idOf(ordinal: number): string {
    const entry = this.entryAt(ordinal);
    return entry?.isArray ? `${entry.id}[${ordinal - entry.first}]` : (entry?.id ?? "");
  }

  /** The ordinals that an id stands for, from the first up to but not including the second. No id means all. */
  rangeOf(taskId: string): [number, number] {
    if (taskId === "") return [0, this.states.counts.total];
    const { id, index } = splitTaskId(taskId);
    const entry = this.entries.find((candidate) => candidate.id === id);
    if (entry && index === undefined) return [entry.first, entry.end];
    const ordinal = (entry?.first ?? 0) + (index ?? 0);
    if (entry?.isArray && ordinal < entry.end) return [ordinal, ordinal + 1];
    throw new Refusal("NOT_FOUND", `job ${this.jobId} has no task ${quote(taskId)}`);
  }

  graph(): Graph {
    const nodes = this.entries.slice(0, BOUNDS.graphNodes).map((entry) => {
      return { taskId: entry.id, counts: this.states.countsOf(entry.first, entry.end), ...linksOf(entry) };
    });
    return { nodes, total: this.entries.length };
  }

  /** The tasks come without attempts. */
  page({ taskId, states, from, limit }: TaskQuery): TaskPage {
    const [first, end] = this.rangeOf(taskId);
    const tasks: TaskSummary[] = [];
    const next = (ordinal: number): number => this.states.next(states, ordinal, end);
    for (let ordinal = next(Math.max(first, from)); ordinal < end; ordinal = next(ordinal + 1)) {
      const state = this.states.get(ordinal);
      if (tasks.length === limit) return { tasks, next: ordinal };
      tasks.push({ ordinal, id: this.idOf(ordinal), state, attempts: [], cause: this.entryAt(ordinal)?.cause ?? "" });
    }
    return { tasks };
  }
}
