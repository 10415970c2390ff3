// What programs write: the fields of the files, which the manual describes.

/** Such as "90s" or "1h30m". */
export type Duration = string;

export interface ActionSpec {
  argv?: readonly string[];
  script?: string;
  commands?: readonly string[];
  handler?: string;
  timeout?: Duration;
  retries?: number;
}

/** A local file, folder or glob pattern; "!" and a pattern to leave out; one with another `path` in the task; or content that is stored already. */
export type InputSpec = string | { path?: string; source?: string; sha256?: string; executable?: boolean };

interface ConditionSpec {
  needs?: readonly string[];
  when?: "succeeded" | "failed" | "always";
}

export interface TaskSpec extends ActionSpec, ConditionSpec {
  id: string;
  env?: Readonly<Record<string, string>>;
  retryDelay?: Duration;
  durationKey?: string;
  snapshotId?: string;
  array?: number | readonly unknown[] | { count: number } | { items: readonly unknown[] };
  undo?: ActionSpec;
  input?: unknown;
  inputs?: readonly InputSpec[];
  outputs?: readonly string[];
  cacheKey?: string;
  service?: boolean;
  slots?: number;
  /** Such as "512MiB". */
  memory?: string;
  resources?: Readonly<Record<string, number>>;
  limits?: Readonly<Record<string, number>>;
  labels?: Readonly<Record<string, string>>;
  pools?: readonly string[];
  worker?: string;
  image?: string;
  gang?: boolean;
  broadcast?: boolean;
  preemptible?: boolean;
  queueTimeout?: Duration;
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

export interface JobSpec extends ConditionSpec {
  requestor: string;
  tasks: readonly TaskSpec[];
  name?: string;
  priority?: number;
  basis?: string;
  tag?: string;
  tagOrder?: number;
  runSuperseded?: boolean;
  idempotencyKey?: string;
  snapshotId?: string;
  failFast?: boolean;
  repo?: string;
  revision?: string;
  kind?: "regular" | "forced" | "try";
  patch?: string;
  weight?: number;
  env?: TaskSpec["env"];
  defaults?: Omit<TaskSpec, "id">;
  inputs?: readonly InputSpec[];
}

/** What to run for each item, and for whom. */
export type MapSpec = Pick<JobSpec, "requestor" | "name" | "priority" | "idempotencyKey"> &
  Omit<TaskSpec, "id" | "array" | "cacheKey" | "service" | "undo" | "broadcast">;

export interface ScheduleSpec {
  name: string;
  cron: string;
  timeZone?: string;
  overlap?: "skip" | "allow" | "replace";
  catchUp?: "skip" | "once";
  job: JobSpec;
}

export interface PoolSpec {
  percents?: Readonly<Record<string, number>>;
  ceilings?: Readonly<Record<string, number>>;
  placement?: "least-loaded" | "round-robin" | "random" | "packing";
}

export interface SettingsSpec extends PoolSpec {
  requestors?: readonly { pattern: string; className: string }[];
  parents?: Readonly<Record<string, string>>;
  paused?: readonly string[];
  repayment?: { halfLife?: Duration };
  rebalance?: { threshold?: number; minDuration?: Duration };
  throttle?: number;
  maxJobsPerRequestor?: number;
  maxRequestors?: number;
  maxSchedules?: number;
  maxStreams?: number;
  /** Such as "2TiB". */
  maxStoredBytes?: string;
  quotas?: Readonly<Record<string, { tasks?: number; requestors?: number; schedules?: number; storedBytes?: string }>>;
  maxLosses?: number;
  defaultRetries?: number;
  retention?: Duration;
  logRetention?: Duration;
  fileRetention?: Duration;
  /** Such as "64MiB". */
  maxLogSize?: string;
  limits?: Readonly<Record<string, number>>;
  orders?: Readonly<Record<string, "fair" | "score" | "fifo" | "queues" | "even">>;
  mainlineEvery?: number;
  seed?: number;
  starvationThreshold?: Duration;
  defaultTimeout?: Duration;
  classTimeouts?: Readonly<Record<string, Duration>>;
  pools?: Readonly<Record<string, PoolSpec>>;
}
