import type { Counts } from "../resources.js";
import type { Submission, TaskDefinition } from "./definition.js";
import type { AttemptId, JobState, Outcome, Result, TaskState } from "./status.js";

/** Described in proto/allot/v1/log.proto. A record holds decisions, so replaying it depends on no setting. */
export type SagaRecord = { at: number } & (
  | {
      kind: "attemptStarted";
      ordinal: number;
      worker: string;
      instance: string;
      alias?: AttemptId;
      pool: string;
      address: string;
      follows?: boolean;
      sharedUnits?: Counts;
    }
  | { kind: "attemptPreempted"; ordinal: number }
  | { kind: "attemptReturned"; ordinal: number }
  | {
      kind: "attemptEnded";
      ordinal: number;
      outcome: Outcome;
      cause: string;
      taskState: TaskState;
      delayMs: number;
      hasProducts: boolean;
      isBlameless?: boolean;
      added: readonly TaskDefinition[];
    }
  | { kind: "jobAborted"; cause: string; supersededBy: string; skipUndo: boolean }
  | { kind: "memberEnded"; ordinal: number; result: Result }
  | { kind: "tasksExpired"; ordinal: number; cause: string }
  | { kind: "taskBroadcast"; ordinal: number; workers: string[]; hasMore: boolean }
  | { kind: "needEnded"; jobId: string; jobState: JobState }
  | {
      kind: "taskShared";
      ordinal: number;
      taskState: TaskState;
      outcome: Outcome;
      cause: string;
      hasProducts: boolean;
      isBlameless?: boolean;
    }
  | { kind: "jobUpdated"; heldBy: string; priority: number }
  | {
      kind: "tasksCarried";
      ordinal: number;
      states: TaskState[];
      lengths: number[];
      hasProducts: boolean;
      cause: string;
    }
  | { kind: "tasksAdded"; ordinal: number; added: readonly TaskDefinition[] }
  | { kind: "clockStepped"; byMs: number }
  | { kind: "tasksFolded"; ordinal: number; attempts: number; states: TaskState[]; lengths: number[] }
  | { kind: "attemptsFolded"; ordinal: number; attempts: number; failures: number; losses: number }
);

export type RecordOf<Kind extends SagaRecord["kind"]> = Extract<SagaRecord, { kind: Kind }>;

/** All that is stored of a live job. */
export interface Saga {
  submission: Submission;
  /** As last stored; the rules may have changed since. */
  className: string;
  records: Iterable<SagaRecord>;
}
