// The fields are described in proto/allot/v1/definition.proto.

export interface JobDefinition {
  requestor: string;
  name: string;
  priority: number;
  basis: string;
  tag: string;
  idempotencyKey: string;
  snapshotId: string;
  tasks: readonly TaskDefinition[];
}

/** Fields that are not set are left out, since a million of these may be waiting. */
export interface TaskDefinition {
  id: string;
  argv?: readonly string[];
  script?: string;
  env?: Readonly<Record<string, string>>;
  timeoutMs?: number;
  retries?: number;
  retryDelayMs?: number;
  durationKey?: string;
  snapshotId?: string;
}

/** A job as it was accepted: the start of its saga. */
export interface Submission {
  id: string;
  definition: JobDefinition;
  submittedAt: number;
  submittedBy: string;
}
