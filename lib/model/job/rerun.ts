import type { TaskDefinition } from "./definition.js";
import type { Outline } from "./outline.js";

/** An ended job, as a rerun that takes over its outcomes needs it. Its ordinals are its own. */
export interface EarlierRun {
  id: string;
  outline: Outline;
  /** The tasks that each task added. */
  added: ReadonlyMap<number, readonly TaskDefinition[]>;
  /** Ids of the definitions whose tasks left a result or outputs. */
  withProducts: ReadonlySet<string>;
  /** Ranges of tasks that are to run however they ended. */
  wanted: readonly (readonly [first: number, end: number])[];
  keepsFailures: boolean;
}

/** Neighbouring tasks whose last attempts in the earlier job stand for them in the rerun. */
export interface CarriedTasks {
  jobId: string;
  earlierId: string;
  earlierFirst: number;
  count: number;
  /** The first's ordinal in the rerun, and the sequence of its attempt. */
  first: number;
  sequence: number;
  at: number;
}
