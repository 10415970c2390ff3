// The fields are described in proto/allot/v1/definition.proto.

import { isSame, type JsonText } from "../../base/json.js";
import type { Counts, Labels } from "../resources.js";
import { hashesOf, type TaskFile } from "./files.js";

export const WHENS = ["succeeded", "failed", "always"] as const;
export type When = (typeof WHENS)[number];

export const JOB_KINDS = ["regular", "forced", "try"] as const;
export type JobKind = (typeof JOB_KINDS)[number];

export interface Condition {
  needs?: readonly string[];
  when?: When;
}

export interface JobDefinition extends Condition {
  requestor: string;
  name: string;
  priority: number;
  basis: string;
  tag: string;
  idempotencyKey: string;
  snapshotId: string;
  tagOrder?: number;
  runSuperseded?: boolean;
  failFast?: boolean;
  repo?: string;
  revision?: string;
  kind?: JobKind;
  patch?: string;
  weight?: number;
  commit?: string;
  env?: Readonly<Record<string, string>>;
  inputs?: readonly TaskFile[];
  tasks: readonly TaskDefinition[];
}

/** What a task and its undo have in common. */
export interface Action {
  argv?: readonly string[];
  script?: string;
  commands?: readonly string[];
  handler?: string;
  timeoutMs?: number;
  retries?: number;
}

/** Fields that are not set are left out, since a million of these may be waiting. */
export interface TaskDefinition extends Action, Condition {
  id: string;
  env?: Readonly<Record<string, string>>;
  retryDelayMs?: number;
  durationKey?: string;
  snapshotId?: string;
  array?: { count?: number; items?: readonly JsonText[] };
  undo?: Action;
  input?: JsonText;
  inputs?: readonly TaskFile[];
  outputs?: readonly string[];
  cacheKey?: string;
  service?: boolean;
  slots?: number;
  memory?: number;
  resources?: Counts;
  limits?: Counts;
  labels?: Labels;
  pools?: readonly string[];
  worker?: string;
  image?: string;
  gang?: boolean;
  broadcast?: boolean;
  preemptible?: false;
  queueTimeoutMs?: number;
  mergeOutput?: boolean;
  atMostOnce?: boolean;
  secrets?: readonly string[];
  sandbox?: boolean;
  reports?: readonly string[];
  priority?: number;
  errorExitCodes?: readonly number[];
  yields?: boolean;
  keepFailedDirectory?: boolean;
}

/** Whether a definition is the stored one, sent again. The first release did not keep a `retries: 0`. */
export function isRepeat<Definition>(stored: Definition, sent: Definition): boolean {
  const plain = (key: string, value: unknown): unknown => (key === "retries" && value === 0 ? undefined : value);
  return isSame(stored, sent) || JSON.stringify(stored) === JSON.stringify(sent, plain);
}

export function jobOf(fields: Pick<JobDefinition, "requestor" | "tasks"> & Partial<JobDefinition>): JobDefinition {
  return { name: "", priority: 0, basis: "", tag: "", idempotencyKey: "", snapshotId: "", ...fields };
}

/** Whether its tasks are its repo's, which it only names. */
export function namesRepoTasks({ repo, tasks }: JobDefinition): boolean {
  return repo !== undefined && tasks.every((task) => Object.keys(task).length === 1);
}

export function sizeOf({ array }: TaskDefinition): number {
  return array ? (array.items?.length ?? array.count ?? 0) : 1;
}

export function countTasks(tasks: readonly TaskDefinition[]): number {
  return tasks.reduce((total, task) => total + sizeOf(task), 0);
}

export function isJobId(text: string): boolean {
  return /^[0-9a-z]{26}$/.test(text);
}

/** The earlier jobs that it needs. */
export function neededJobs({ needs = [], tasks }: JobDefinition): string[] {
  const named = new Set(tasks.flatMap((task) => task.needs?.filter(isJobId) ?? []));
  if (named.size > 0) for (const task of tasks) named.delete(task.id);
  return [...new Set([...needs, ...named])];
}

/** The hashes of its input files. */
export function contentsOf({ inputs = [], tasks }: JobDefinition): string[] {
  const contents = new Set(hashesOf(inputs));
  for (const task of tasks) if (task.inputs) for (const sha256 of hashesOf(task.inputs)) contents.add(sha256);
  return [...contents];
}

/** A job as it was accepted: the start of its saga. */
export interface Submission {
  id: string;
  definition: JobDefinition;
  submittedAt: number;
  submittedBy: string;
  /** Jobs that it superseded, whose undos must not run over its work. It starts once they have ended. */
  after?: readonly string[];
}
