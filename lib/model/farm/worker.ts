// Described in proto/allot/v1/worker_service.proto and admin_service.proto.

import type { JsonText } from "../../base/json.js";
import { BOUNDS } from "../bounds.js";
import type { TaskDefinition } from "../job/definition.js";
import type { AttemptId, Result } from "../job/status.js";
import type { Problems } from "../problems.js";
import type { Checkout } from "../repo/repo.js";
import { type Counts, checkLabels, checkResources, type Labels, splitFractions } from "../resources.js";

export const WORKER_STATES = [
  "active",
  "draining",
  "offline",
  "unresponsive",
  "disconnected",
  "quarantined",
  "unready",
] as const;
export type WorkerState = (typeof WORKER_STATES)[number];

/** Fields of a task that a worker from an earlier release, or one without a sandbox, would pass over. */
const TASK_FEATURES = ["commands", "atMostOnce", "secrets", "sandbox", "yields", "keepFailedDirectory"] as const;
export const FEATURES = [...TASK_FEATURES, "fractions", "links", "relays", "siblings"] as const;
export type Feature = (typeof FEATURES)[number];

export function featuresOf(task: TaskDefinition): Feature[] {
  const features: Feature[] = TASK_FEATURES.filter((feature) => task[feature]);
  return splitFractions(task.resources).fractions ? [...features, "fractions"] : features;
}

/** What a worker offers. */
export interface Abilities {
  pool: string;
  slots: number;
  memory: number;
  resources: Counts;
  labels: Labels;
  runsCommands: boolean;
  runsContainers: boolean;
  handlers: readonly string[];
  lacks?: readonly Feature[];
}

export function hasSandbox({ runsCommands, lacks }: Abilities): boolean {
  return runsCommands && !lacks?.includes("sandbox");
}

export interface Hello extends Abilities {
  name: string;
  mayRename: boolean;
  instance: string;
  address: string;
  held: readonly AttemptId[];
  snapshotId: string;
  draining: boolean;
  unready?: string;
  lifetime?: { limitMs: number; leftMs: number };
}

/** A worker is sent only the fields that lib/wire/worker.ts names. */
export type AssignedTask = TaskDefinition;

export interface Assignment {
  attempt: AttemptId;
  task: AssignedTask;
  element?: { index: number; count: number; item?: JsonText };
  inputsKey: string;
  peers: readonly string[];
  checkout?: Checkout;
  follows?: boolean;
  outcomes?: Readonly<Record<string, string>>;
  sharedUnits?: Counts;
}

/** How long a relay is planned to hold its slot. A worker gives the rest back after twice as long. */
export const RELAY_MS = 250;

export interface ProgressReport {
  attempt: AttemptId;
  fraction: number;
  message: string;
}

export interface Report {
  accepted: readonly AttemptId[];
  launched: readonly AttemptId[];
  results: readonly Result[];
  progress: readonly ProgressReport[];
  draining: boolean;
  unready?: string;
  sentAt?: number;
}

export interface WorkerSummary extends Abilities {
  name: string;
  state: WorkerState;
  cause: string;
  runningSlots: number;
  snapshotId: string;
  heardAt: number;
}

export interface WorkerTask {
  jobId: string;
  taskId: string;
  requestor: string;
  attempt: number;
  slots: number;
  startedAt: number;
}

/** A worker's time out of use. The record stays after `until`, so that a relapse is met at once, and for longer. */
export interface Quarantine {
  until: number;
  rounds: number;
  cause: string;
}

export function checkHello(problems: Problems, hello: Hello): void {
  problems.checkName(["name"], hello.name);
  problems.checkName(["instance"], hello.instance);
  problems.checkLabel(["snapshotId"], hello.snapshotId);
  problems.checkName(["pool"], hello.pool);
  problems.checkAtMost(["memory"], hello.memory, Number.MAX_SAFE_INTEGER);
  checkLabels(problems.within("labels"), hello.labels);
  checkResources(problems.within("resources"), hello.resources);
  if (!/^[\w.:-]*$/.test(hello.address) || hello.address.length > BOUNDS.addressLength) {
    problems.add(["address"], "is not a host name or an IP address");
  }
  if (hello.slots < 1) problems.add(["slots"], "must be at least 1");
  problems.checkAtMost(["slots"], hello.slots, BOUNDS.workerSlots);
  problems.checkAtMost(["handlers"], hello.handlers.length, BOUNDS.handlers);
  for (const [index, name] of hello.handlers.entries()) problems.checkName(["handlers", index], name);
  if (!hello.runsCommands && hello.handlers.length === 0) problems.add(["handlers"], "the worker could run nothing");
}
