import type { JobDefinition } from "../job/definition.js";
import type { JobSummary } from "../job/status.js";
import type { Culprit, Run } from "../repo/repo.js";
import type { Quarantine } from "./worker.js";

/** What others may want to be told of. */
export type FarmEvent = { at: number } & (
  | { type: "job.started" | "job.ended"; job: JobSummary; definition: JobDefinition }
  | { type: "culprit.found" | "culprit.fixed" | "culprit.withdrawn"; repo: string; requestor: string; culprit: Culprit }
  | { type: "worker.quarantined"; worker: string; quarantine: Quarantine }
  | { type: "run.changed"; run: Run }
);

/** A message that waits until its receiver has taken it. */
export interface Delivery {
  /** It is the same at each try. */
  id: string;
  receiver: string;
  /** A later message with this key takes its place. */
  key: string;
  /** Messages with one subject are sent one after another. */
  subject: string;
  body: string;
}
