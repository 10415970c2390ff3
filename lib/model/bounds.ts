const KIB = 1024;
const MIB = 1024 * KIB;

/** Every fixed bound of the product. Those that an operator can change are in settings.ts. */
export const BOUNDS = {
  /** A gRPC message, and so a job. */
  messageBytes: 64 * MIB,
  /** Over HTTP it is less, since JSON is parsed in one go. */
  httpRequestBytes: 4 * MIB,
  /** Task definitions, added ones included. */
  listedTasks: 500_000,
  /** With every array counted in full. */
  tasks: 10_000_000,
  needs: 2_000_000,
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

  /** A result, and a handler's input or item. */
  resultBytes: MIB,
  /** Protobuf's decoders stop at 100 levels, and take up to three for each of JSON's. */
  jsonDepth: 24,
  /** The tasks that one attempt adds, as it writes them. */
  addedBytes: 2 * MIB,
  /** The results of a task's needs, and the list of their outputs. */
  inputsBytes: 256 * MIB,
  /** The inputs of a job, those of a task, and the outputs of an attempt. */
  files: 100_000,
  /** The paths and link targets of an attempt's outputs together, so that a result fits in a message. */
  outputNameBytes: 32 * MIB,
  /** In one upload, one download, or one page of a list of outputs. */
  filesAtOnce: 1_000,
  outputPatterns: 100,
  fileBytes: 100 * 1024 * MIB,
  fileChunkBytes: MIB,
  pathBytes: 1_024,
  /** On each worker. */
  fileCacheBytes: 10 * 1024 * MIB,

  /** Tasks whose outcomes a rerun takes over. */
  carriedTasks: 1_000_000,
  /** Entries in what a task is told of how its needs ended. */
  outcomes: 200,
  /** Of one attempt's test reports, together. */
  reportBytes: 64 * MIB,
  reportFiles: 10_000,
  /** Those that are kept of an attempt, and those that are listed of a job. */
  failedTests: { kept: 100, listed: 200 },
  testDetailLength: 2_000,
  webhooks: 100,
  /** Of one receiver: messages that wait, and for how long. */
  deliveries: 100_000,
  deliveryMs: 3 * 24 * 3_600_000,

  repos: 200,
  /** That a repo follows beside its main line. */
  branches: 50,
  /** In the window of a repo's main line, in those of its other branches together, and in one skip rule. */
  repoCommits: 2_000,
  /** Of a repo at one commit, and of a job with a repo. */
  repoTasks: 1_000,
  taskFileBytes: 256 * KIB,
  patchBytes: MIB,
  skipRules: 100,
  culprits: 200,
  /** Of one task of a repo, in one pass. */
  picks: 250,
  candidates: 50,
  scheduleRuns: 20,
  handlers: 1_000,
  /** The labels, resources, limits or pools of one task or worker. */
  traits: 100,
  /** Amounts of memory and resources that one requestor's live tasks ask for. Further ones are rounded up. */
  exactSizes: 32,
  /** So that the addresses of its peers fit in one variable. */
  gang: 500,
  addressLength: 253,
  /** A larger amount of a resource is only counted. */
  resourceIds: 1_024,
  /** Of one pool, beside its slots: the scarce things that are shared out by themselves. */
  yardsticks: 32,
  /** How deep classes nest. */
  classLevels: 8,
  namedLimits: 1_000,
  pools: 1_000,
  /** Pools without workers or tasks that are still reported. */
  emptyPools: 100,
  /** Of one pool, and those that it asks for in one second. */
  hosts: 10_000,
  hostsAtOnce: 500,
  providerCallMs: 5 * 60_000,
  /** Tasks of the history that a preview replays. */
  simulatedWorkers: 100_000,
  previewTasks: 100_000,
  /** Unpacked. */
  traceBytes: 500 * MIB,
  /** For large tasks, in one pool. */
  reservations: 100,
  explanations: 100,
  classes: 1_000,
  rules: 1_000,
  patternLength: 1_000,
  workerSlots: 100_000,

  /** The range of the setting maxLogSize. */
  logBytes: { least: 64 * KIB, most: 1024 * MIB },
  /** What a worker holds of an attempt's log before it is stored. Beyond it, the command's writes block. */
  unstoredLogBytes: 16 * MIB,
  /** What a worker sends ahead of the acknowledgements, so that a heartbeat never queues behind much. */
  unacknowledgedBytes: 2 * MIB,
  /** What gathers for one commit. Then large jobs and reports wait for the next; at twice as much, all do. */
  batchBytes: 4 * MIB,

  durationKeys: 100_000,
  changes: 10_000,
  /** Those that were added to a running cluster, and are valid. */
  tokens: 10_000,
  secrets: 1_000,
  secretBytes: 64 * KIB,
  /** For downloads from the dashboard, within a minute. */
  tickets: 10_000,
  defaultPageSize: 100,
  pageSize: 1_000,
  /** Task definitions in a job's graph. */
  graphNodes: 200,
  /** Commits, and tasks, in one page of a repo's grid. */
  gridSide: 100,
  /** Tasks whose progress a watcher is sent. */
  progressReports: 100,
  /** Problems named in one refusal. */
  problems: 20,
  yamlAliases: 100_000,
  nesting: 64,
  /** What all the aliases of a file stand for. It leaves room for a job as large as a message. */
  expansion: { values: 10_000_000, characters: 128 * MIB },
  /** The same for a repo's task file and for added tasks, which a scheduler or a worker has to hold. */
  taskListExpansion: { values: 2_000_000, characters: 32 * MIB },
  /** Of the thread that reads those, and of the one that reads JSON requests. */
  readingHeapBytes: 1024 * MIB,
} as const;
