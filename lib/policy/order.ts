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
  expectedMs: number;
  first: number;
}

type Compare<Item> = (a: Item, b: Item) => number;

export interface Ordering {
  /** Among the jobs of one requestor. */
  jobs: Compare<RankedJob>;
  requestors: Compare<RankedRequestor>;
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

function regardlessOfRequestor(jobs: Compare<RankedJob>): Ordering {
  return { jobs, requestors: (a, b) => jobs(a.best, b.best) };
}

export const ORDERINGS: Record<Order, Ordering> = {
  // Priority outranks evenness between requestors, which outranks the score and evenness between jobs.
  fair: { jobs: fairly, requestors: byPriorityThenEvenly },
  even: { jobs: fairly, requestors: (a, b) => a.running - b.running || a.turn - b.turn || fairly(a.best, b.best) },
  score: regardlessOfRequestor((a, b) => byScore(a, b) || byAge(a, b)),
  fifo: regardlessOfRequestor(
    (a, b) => (a.standing.isCandidate && b.standing.isCandidate && byScore(a, b)) || byAge(a, b),
  ),
  queues: regardlessOfRequestor(asEvergreen),
};

export function isHighPriority({ priority }: Pick<RankedJob, "priority">): boolean {
  return priority > BOUNDS.priorityWithoutAdmin;
}

/** Evergreen's merge. `start` counts the class's starts from 1, leaving out those of high priority. */
export function isMainlineTurn(start: number, mainlineEvery: number): boolean {
  return start > 1 && start % mainlineEvery === 0;
}

/** Within a job the longest goes first, so that it does not run on alone at the end. */
export function compareSteps(a: RankedStep, b: RankedStep): number {
  return b.expectedMs - a.expectedMs || a.first - b.first;
}
