import type { OutputChunk } from "../model/job.js";
import type { Assignment, Result } from "../model/worker.js";

export type Ending = Omit<Result, "attempt" | "runMs">;

/** One attempt, as the agent hands it to whatever runs it. */
export interface Execution extends Assignment {
  /** Aborts when the attempt is to stop. The reason is the Ending to report. */
  signal: AbortSignal;
  emit(chunk: OutputChunk): void;
}

/** Resolves once nothing of the attempt is left running. Throwing means that it could not be set up. */
export type Runner = (execution: Execution) => Promise<Ending>;
