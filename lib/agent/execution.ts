import type { JsonText } from "../base/json.js";
import type { Assignment } from "../model/farm/worker.js";
import type { TaskFile } from "../model/job/files.js";
import type { OutputChunk } from "../model/job/status.js";
import type { Lease } from "./lease.js";
import type { ResourceIds } from "./offer.js";
import type { Ending, Stop } from "./stop.js";
import type { Yielder } from "./yielder.js";

export interface TaskInputs {
  files: readonly TaskFile[];
  needs: JsonText;
}

/** One attempt, as the agent hands it to whatever runs it. */
export interface Execution extends Omit<Assignment, "follows" | "sharedUnits"> {
  inputs: TaskInputs;
  ids: ResourceIds;
  stop: Stop;
  /** 0 from a scheduler of the first release, which knows neither links nor lists of outputs. */
  maxLogSize: number;
  /** Returns a promise if the writer should wait. */
  emit(chunk: OutputChunk): Promise<void> | undefined;
  /** With the cause while it waits for the storage, and without one afterwards. */
  onWait(cause?: string): void;
  /** To be called once its set-up cannot fail any more. */
  launched(): void;
  progress(fraction: number, message: string): void;
  /** What its set-up is busy with, for the cause if that times out. */
  activity: string;
  /** Runs the task proper. Its timeout starts afresh, and does not cover what comes after. */
  timed<Value>(work: () => Promise<Value>): Promise<Value>;
  takeLease(): Lease;
  /** If the task yields. */
  yielder?: Yielder;
}

/** Resolves once nothing of the attempt is left running. Throwing means that it could not be set up. */
export type Runner = (execution: Execution) => Promise<Ending>;
