// A forced job takes the turn of any backfill in its class. That is no rank: it passes nothing else that is ahead of it.

import { firstOf } from "../../base/collections.js";
import { isPicked } from "../../model/repo/repo.js";
import { ORDERINGS } from "../../policy/order.js";
import type { Job, JobQueue, Lane, ShareClass } from "../common/entities.js";
import { queueOf } from "./ready-queue.js";

/** Of lanes, and of the jobs in one. */
const MOST_LOOKED_AT = 32;

export function isBackfill({ isStandIn, submission }: Job): boolean {
  return isStandIn === true || isPicked(submission);
}

/** The best first. */
export function forcedIn({ forced, order }: ShareClass): { lane: Lane; jobQueue: JobQueue }[] {
  const waiting = firstOf(forced, MOST_LOOKED_AT).flatMap(([lane, jobQueues]) => {
    queueOf(lane);
    return firstOf(jobQueues, MOST_LOOKED_AT).map((jobQueue) => ({ lane, jobQueue }));
  });
  return waiting.sort((a, b) => ORDERINGS[order].jobs(a.jobQueue, b.jobQueue));
}
