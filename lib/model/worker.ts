// Described in proto/allot/v1/worker_service.proto and admin_service.proto.

import type { TaskDefinition } from "./definition.js";
import type { AttemptId, Outcome, Products } from "./job.js";
import type { JsonText } from "./json.js";
import { LIMITS } from "./limits.js";
import type { Problems } from "./problems.js";

export const WORKER_STATES = ["active", "draining", "offline", "unresponsive", "disconnected"] as const;
export type WorkerState = (typeof WORKER_STATES)[number];

/** What a worker can run. */
export interface Abilities {
  runsCommands: boolean;
  handlers: readonly string[];
}

export interface Hello extends Abilities {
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
  element?: { index: number; count: number; item?: JsonText };
  materialsKey: string;
}

export interface Result extends Products {
  attempt: AttemptId;
  outcome: Outcome;
  exitCode?: number;
  cause: string;
  runMs?: number;
  added?: readonly TaskDefinition[];
}

export interface ProgressReport {
  attempt: AttemptId;
  fraction: number;
  message: string;
}

export interface Report {
  accepted: readonly AttemptId[];
  results: readonly Result[];
  progress: readonly ProgressReport[];
  draining: boolean;
}

export interface WorkerSummary extends Abilities {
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
  problems.checkAtMost(["handlers"], hello.handlers.length, LIMITS.handlers);
  for (const [index, name] of hello.handlers.entries()) problems.checkName(["handlers", index], name);
  if (!hello.runsCommands && hello.handlers.length === 0) problems.add(["handlers"], "the worker could run nothing");
}
