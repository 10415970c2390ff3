// Described in proto/allot/v1/worker_service.proto and admin_service.proto.
import type { TaskDefinition } from "./definition.js";
import type { AttemptId, Outcome } from "./job.js";
import { LIMITS } from "./limits.js";
import type { Problems } from "./problems.js";

export const WORKER_STATES = ["active", "draining", "offline", "unresponsive", "disconnected"] as const;
export type WorkerState = (typeof WORKER_STATES)[number];

export interface Hello {
  name: string;
  mayRename: boolean;
  instance: string;
  slots: number;
  held: readonly AttemptId[];
  snapshotId: string;
  draining: boolean;
}

export interface Assignment {
  attempt: AttemptId;
  task: TaskDefinition;
}

export interface Result {
  attempt: AttemptId;
  outcome: Outcome;
  exitCode?: number;
  cause: string;
  runMs?: number;
}

export interface Report {
  accepted: readonly AttemptId[];
  results: readonly Result[];
  draining: boolean;
}

export interface WorkerSummary {
  name: string;
  state: WorkerState;
  slots: number;
  runningSlots: number;
  snapshotId: string;
  heardAt: number;
}

export function checkHello(problems: Problems, hello: Hello): void {
  problems.checkName(["name"], hello.name);
  problems.checkName(["instance"], hello.instance);
  problems.checkLabel(["snapshotId"], hello.snapshotId);
  if (hello.slots < 1) problems.add(["slots"], "must be at least 1");
  problems.checkAtMost(["slots"], hello.slots, LIMITS.workerSlots);
}
