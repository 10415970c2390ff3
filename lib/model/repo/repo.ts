// Described in proto/allot/v1/repo.proto and repo_service.proto.
import type { JobKind, Submission, TaskDefinition } from "../job/definition.js";

export const CURVES = ["linear", "smoothstep"] as const;
export const RUN_STATUSES = ["running", "green", "red", "flaky", "errored", "skipped"] as const;
export type RunStatus = (typeof RUN_STATUSES)[number];

export const DEFAULT_WEIGHT = 0.5;
export const DEFAULT_BRANCH = "main";

export interface Decay {
  curve: (typeof CURVES)[number];
  afterOneDay: number;
  fromMs: number;
  toMs: number;
}

export const FORGES = ["github", "gitlab"] as const;

export interface CommitStatus {
  kind?: (typeof FORGES)[number];
  project: string;
  secret: string;
  apiUrl: string;
}

export interface RepoDefinition {
  name: string;
  url: string;
  /** Empty for the default, which depends on the remote. */
  branch: string;
  branches?: readonly string[];
  fillIdle?: boolean;
  submodules?: boolean;
  status?: CommitStatus;
  requestor: string;
  pollIntervalMs: number;
  tasks: readonly TaskDefinition[];
  taskFile: string;
  windowMs: number;
  windowCommits: number;
  decay: Decay;
  weight: number;
  priority: number;
  maxErrors: number;
  coolOffMs: number;
}

export interface SkipRule {
  name: string;
  tasks: string[];
  commits: string[];
}

export interface Culprit {
  task: string;
  commit: string;
  subject: string;
  author: string;
  jobId: string;
  foundAt: number;
  evidence?: CulpritEvidence;
  fix?: Fix;
  withdrawal?: string;
}

/** Runs of one task at commits where it has passed. */
export interface Tally {
  passes: number;
  flakes: number;
}

export interface CulpritEvidence {
  failures: number;
  parentPasses: number;
  flakeRate: number;
  chanceOfFlakes: number;
}

export interface Fix {
  commit: string;
  subject: string;
  author: string;
  exact: boolean;
  onBranch: boolean;
}

export interface FlakyTask {
  task: string;
  flakes: number;
  runs: number;
  rate: number;
}

export interface StoredRepo {
  definition: RepoDefinition;
  skipRules: SkipRule[];
  culprits: Culprit[];
  withdrawn: Culprit[];
  /** By task: of the runs that have left the window. */
  tallies: Map<string, Tally>;
  culpritsFound: number;
  flakyRuns: number;
}

export interface RepoTask {
  definition: TaskDefinition;
  /** Of the task and all that it needs. With a commit, it names the work. */
  digest: string;
  /** How many tasks need it, directly or not. */
  dependents: number;
}

/** By id. */
export type TaskSet = ReadonlyMap<string, RepoTask>;

export interface Commit {
  hash: string;
  parents: readonly string[];
  /** When it reached the branch: for a commit that was merged, the time of the merge. */
  landedAt: number;
  subject: string;
  author: string;
  /** Empty where the task file is missing or broken. */
  tasks: TaskSet;
}

/** What one look at a repo found. */
export interface Sighting {
  /** The window, with every commit before its parents. Unset if it could not be read. */
  commits?: readonly Commit[];
  /** By branch, the main line first. Without it, the first commit is the only head. */
  heads?: ReadonlyMap<string, string>;
  /** The one that is followed, if the repo names none. */
  branch?: string;
  fetchedAt?: number;
  problems: string[];
  rewrite?: string;
}

export interface Run {
  repo: string;
  task: string;
  jobId: string;
  commit: string;
  status: RunStatus;
  blamelist: string[];
  score: number;
  /** Whether it made its commit a culprit. */
  blames: boolean;
  endedAt?: number;
}

/** Who submits the jobs that are made of a repo's candidates. */
export const pickerOf = (repo: string): string => `repo ${repo}`;

export function isPicked({ definition: { repo }, submittedBy }: Submission): boolean {
  return repo !== undefined && submittedBy === pickerOf(repo);
}

export const runKey = ({ jobId, task }: Run): string => `${jobId}/${task}`;

export interface ScoreTerms {
  base: number;
  bonus: number;
  hours: number;
  decay: number;
  retry: number;
  weight: number;
  culprit: number;
}

export interface Candidate {
  repo: string;
  task: string;
  commit: string;
  kind: JobKind;
  source: "recent" | "retry" | "culprit" | "request";
  jobId?: string;
  score: number;
  terms: ScoreTerms;
}

export interface RepoSummary extends Pick<StoredRepo, "skipRules" | "culpritsFound" | "flakyRuns"> {
  name: string;
  url: string;
  branch: string;
  requestor: string;
  head: string;
  branches: string[];
  commits: number;
  tasks: number;
  candidates: number;
  fetchedAt?: number;
  problems: string[];
  rewrite: string;
}

export interface Checkout {
  url: string;
  refs: string[];
  commit: string;
  patch: string;
  submodules: boolean;
}
