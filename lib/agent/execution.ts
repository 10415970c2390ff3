import type { JsonText } from "../base/json.js";
import type { Assignment } from "../model/farm/worker.js";
import type { TaskFile } from "../model/job/files.js";
import type { OutputChunk } from "../model/job/status.js";
import type { ResourceIds } from "./offer.js";
import type { Ending, Stop } from "./stop.js";

export interface TaskInputs {
  files: readonly TaskFile[];
  needs: JsonText;
}

/** One attempt, as the agent hands it to whatever runs it. */
export interface Execution extends Assignment {
  inputs: TaskInputs;
  ids: ResourceIds;
  stop: Stop;
  emit(chunk: OutputChunk): void;
  /** To be called once its set-up cannot fail any more. */
  launched(): void;
  progress(fraction: number, message: string): void;
  /** Runs the task proper under its timeout, which fetching and sending files do not use up. */
  timed(work: () => Promise<Ending>): Promise<Ending>;
}

/** Resolves once nothing of the attempt is left running. Throwing means that it could not be set up. */
export type Runner = (execution: Execution) => Promise<Ending>;
