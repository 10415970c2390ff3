import { compareText } from "../model/text.js";

export interface RankedJob {
  /** Ids sort by age. */
  id: string;
  priority: number;
  running: number;
}

export interface RankedRequestor {
  running: number;
  /** The best of its jobs that have a ready task. */
  best: RankedJob;
}

export interface RankedStep {
  expectedMs: number;
  first: number;
}

/** Among the jobs of one requestor. */
export function compareJobs(a: RankedJob, b: RankedJob): number {
  return b.priority - a.priority || a.running - b.running || compareText(a.id, b.id);
}

/** Within a class: priority outranks evenness between requestors, which outranks evenness between jobs. */
export function compareRequestors(a: RankedRequestor, b: RankedRequestor): number {
  return b.best.priority - a.best.priority || a.running - b.running || compareJobs(a.best, b.best);
}

/** Within a job the longest goes first, so that it does not run on alone at the end. */
export function compareSteps(a: RankedStep, b: RankedStep): number {
  return b.expectedMs - a.expectedMs || a.first - b.first;
}
