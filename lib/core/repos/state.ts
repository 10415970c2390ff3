import type { Pattern } from "../../model/pattern.js";
import {
  type Candidate,
  type Commit,
  DEFAULT_BRANCH,
  type Run,
  type Sighting,
  type StoredRepo,
  type Tally,
} from "../../model/repo/repo.js";
import type { Search } from "../../policy/bisect.js";
import type { Blamelists } from "../../policy/blamelists.js";
import type { Job } from "../common/entities.js";
import type { JobsState } from "../jobs/state.js";

export interface Repo {
  readonly stored: StoredRepo;
  rules: { name: string; patterns: Pattern[]; commits: Set<string> }[];
  /** The window by hash, each commit before its parents. It is read from git again after a restart. */
  commits: Map<string, Commit>;
  /** By branch, the main line first. */
  heads: ReadonlyMap<string, string>;
  sighting: Omit<Sighting, "commits">;
  /** By task id. */
  readonly histories: Map<string, TaskHistory>;
  /** Its live jobs, each with the runs that it is. */
  readonly jobs: Map<Job, Run[]>;
}

export function branchOf({ stored, sighting }: Repo): string {
  return stored.definition.branch || sighting.branch || DEFAULT_BRANCH;
}

/** Of the main line. It is empty until the repo has been seen. */
export function headOfRepo({ heads }: Repo): string {
  return heads.values().next().value ?? "";
}

/** One task of a repo, over all commits. */
export interface TaskHistory {
  readonly repo: Repo;
  readonly task: string;
  readonly blamelists: Blamelists<Run>;
  /** By commit, the oldest first. */
  readonly runs: Map<string, Run[]>;
  /** Of those runs. */
  tally: Tally;
  /** By commit: how long a run's blamelist there would be. What a change makes wrong is deleted, and nothing else. */
  readonly lengths: Map<string, number>;
  /** By commit: what a run there is worth, or 0 if it is no candidate. It is kept like the lengths. */
  readonly scores: Map<string, number>;
  /** The time at which their decay is taken. It is one for all, so that equal scores stay equal. */
  agedAt: number;
  /** How many scores have ever been worked out. */
  scored: number;
  /** Without a red run there is nothing to search for. */
  mayHaveRed: boolean;
  /** Live jobs that were submitted with this task. */
  readonly requests: Set<Job>;
  searches: readonly Search[];
  /** How many of its candidates are not jobs yet, and the best of them. */
  open: number;
  best?: Candidate;
  /** Holds their place in the class's queue. */
  standIn?: { job: Job; shape: string };
  /** A job that was picked and could not start at once. No other is picked until it has. */
  pending?: Job;
  /** Why its last pick was not accepted as a job. */
  refusal?: { cause: string; until: number };
  /** When time alone will have changed its scores enough. */
  staleAt: number;
}

export interface ReposState extends JobsState {
  readonly repos: {
    readonly byName: Map<string, Repo>;
    /** Those whose candidates are to be ranked again, in that order. */
    readonly stale: Set<TaskHistory>;
    /** How often each has been picked in this pass. */
    readonly picks: Map<TaskHistory, number>;
    readonly byStandIn: WeakMap<Job, TaskHistory>;
  };
}

export function reposSlices(): Omit<ReposState, keyof JobsState> {
  return { repos: { byName: new Map(), stale: new Set(), picks: new Map(), byStandIn: new WeakMap() } };
}
