const KIB = 1024;
const MIB = 1024 * KIB;

/** Every fixed bound of the product. Those that an operator can change are in settings.ts. */
export const LIMITS = {
  /** A gRPC message, and so a job. */
  messageBytes: 64 * MIB,
  listedTasks: 500_000,
  /** Ids, requestors, tags, keys and other names. */
  nameLength: 256,
  /** Linux refuses a longer argument or variable. */
  argumentBytes: 128 * KIB - 1,
  /** The argv, script and env of one task together. */
  commandBytes: MIB,
  retries: 1_000,
  durationMs: 10 * 365 * 24 * 3_600_000,
  causeLength: 1_000,
  priorityWithoutAdmin: 100,

  classes: 1_000,
  rules: 1_000,
  patternLength: 1_000,
  workerSlots: 100_000,

  /** Of one attempt. Beyond it the middle is cut, since the end usually tells why a task failed. */
  outputBytes: 16 * MIB,
  outputTailBytes: MIB,
  /** What a worker sends ahead of the acknowledgements, so that a heartbeat never queues behind much. */
  unacknowledgedBytes: 2 * MIB,
  /** What may gather behind a slow commit before the scheduler stops reading. */
  uncommittedBytes: 32 * MIB,

  durationKeys: 100_000,
  changes: 10_000,
  watchers: 10_000,
  defaultPageSize: 100,
  pageSize: 1_000,
  /** Problems named in one refusal. */
  problems: 20,
  yamlAliases: 100_000,
  nesting: 64,
} as const;
