import { compareText } from "../base/text.js";
import { BOUNDS } from "../model/bounds.js";
import type { Order } from "../model/config/settings.js";

export interface RankedJob {
  /** Ids sort by age. */
  id: string;
  priority: number;
  running: number;
  standing: Standing;
}

/** What a job's commit adds to its rank. */
export interface Standing {
  score: number;
  /** When its commit landed or, without one, when it was submitted. */
  time: number;
  dependents: number;
  /** Whether its task was red at the nearest earlier commit that was run. */
  followsFailure: boolean;
  /** It stands for runs that are not jobs yet, and so has no age. */
  isCandidate?: boolean;
  /** Its commit is past the end of the curve, so it runs only when its class has nothing else. */
  fillsIdle?: boolean;
}

/** What a requestor has had. */
export interface Holding {
  /** Slots held. */
  running: number;
  /** The number of its latest start, among all starts. */
  turn: number;
}

export interface RankedRequestor extends Holding {
  /** The best of its jobs that have a ready task. */
  best: RankedJob;
}

export interface RankedStep {
  priority: number;
  /** From its start to the end of the last task that waits for it, if all that can start does. */
  pathMs: number;
  /** How many tasks wait for it, directly or not. */
  dependentTasks: number;
  first: number;
}

type Compare<Item> = (a: Item, b: Item) => number;

export interface Ordering {
  /** Among the jobs of one requestor. */
  jobs: Compare<RankedJob>;
  requestors: Compare<RankedRequestor>;
  /** Among the steps of one job. */
  steps: Compare<RankedStep>;
}

const byPriority: Compare<RankedJob> = (a, b) => b.priority - a.priority;
const byScore: Compare<RankedJob> = (a, b) => b.standing.score - a.standing.score;
const byAge: Compare<RankedJob> = (a, b) => compareText(a.id, b.id);
const fairly: Compare<RankedJob> = (a, b) => byPriority(a, b) || byScore(a, b) || a.running - b.running || byAge(a, b);

/**
 * Evergreen compares revision numbers within a project and times between projects, which can go round in a circle.
 * One time for all gives the same order within a project, and a total one.
 */
const asEvergreen: Compare<RankedJob> = (a, b) =>
  byPriority(a, b) ||
  b.standing.dependents - a.standing.dependents ||
  b.standing.time - a.standing.time ||
  Number(b.standing.followsFailure) - Number(a.standing.followsFailure) ||
  byAge(a, b);

const byPriorityThenEvenly: Compare<RankedRequestor> = (a, b) =>
  byPriority(a.best, b.best) ||
  a.running - b.running ||
  byScore(a.best, b.best) ||
  a.turn - b.turn ||
  fairly(a.best, b.best);

/** So that no long chain of tasks runs on alone at the end. */
const longestPathFirst: Compare<RankedStep> = (a, b) =>
  b.priority - a.priority || b.pathMs - a.pathMs || a.first - b.first;
const mostNeededFirst: Compare<RankedStep> = (a, b) =>
  b.priority - a.priority || b.dependentTasks - a.dependentTasks || longestPathFirst(a, b);

const idleFillersLast: Compare<RankedJob> = (a, b) =>
  Number(a.standing.fillsIdle === true) - Number(b.standing.fillsIdle === true);

/** Without an order of requestors, their best jobs decide. */
function ordering({
  jobs,
  requestors = (a, b) => jobs(a.best, b.best),
  steps = longestPathFirst,
}: Pick<Ordering, "jobs"> & Partial<Ordering>): Ordering {
  return {
    jobs: (a, b) => idleFillersLast(a, b) || jobs(a, b),
    requestors: (a, b) => idleFillersLast(a.best, b.best) || requestors(a, b),
    steps,
  };
}

export const ORDERINGS: Record<Order, Ordering> = {
  // Priority outranks evenness between requestors, which outranks the score and evenness between jobs.
  fair: ordering({ jobs: fairly, requestors: byPriorityThenEvenly }),
  even: ordering({
    jobs: fairly,
    requestors: (a, b) => a.running - b.running || a.turn - b.turn || fairly(a.best, b.best),
  }),
  score: ordering({ jobs: (a, b) => byScore(a, b) || byAge(a, b) }),
  fifo: ordering({
    jobs: (a, b) => (a.standing.isCandidate && b.standing.isCandidate && byScore(a, b)) || byAge(a, b),
  }),
  queues: ordering({ jobs: asEvergreen, steps: mostNeededFirst }),
};

export function isHighPriority({ priority }: Pick<RankedJob, "priority">): boolean {
  return priority > BOUNDS.priorityWithoutAdmin;
}

/**
 * Evergreen's merge, for the order "queues": the high queue, then the one whose turn it is, then the other.
 * `starts` counts the class's, leaving out those of high priority.
 */
export function precedenceOf(
  job: RankedJob,
  isTry: boolean,
  { order, starts, mainlineEvery }: { order: Order; starts: number; mainlineEvery: number },
): number {
  if (order !== "queues") return 0;
  if (job.standing.fillsIdle) return 3;
  if (isHighPriority(job)) return 0;
  const isMainlineTurn = starts > 0 && (starts + 1) % mainlineEvery === 0;
  return isTry === isMainlineTurn ? 2 : 1;
}
