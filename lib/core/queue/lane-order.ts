// Which of a class's lanes goes next.

import type { RankedRequestor } from "../../policy/order.js";
import { ORDERINGS, precedenceOf } from "../../policy/order.js";
import type { Lane, Requestor, RequestorQueue, Step } from "../common/entities.js";
import { queueOf } from "./ready-queue.js";

/** The lane whose next task the class would start first. Each has one. */
export function bestLane(lanes: Iterable<Lane>): Lane | undefined {
  let best: RequestorQueue | undefined;
  for (const lane of lanes) {
    const requestorQueue = queueOf(lane).first();
    if (requestorQueue && (!best || compareRequestors(requestorQueue, best) < 0)) best = requestorQueue;
  }
  return best?.lane;
}

function compareRequestors(a: RequestorQueue, b: RequestorQueue): number {
  const { requestors, steps } = ORDERINGS[a.lane.shareClass.order];
  const areAlike = a.lane.kind.specialty === b.lane.kind.specialty;
  return (
    precedenceOf(a.best, a.lane.kind.isTry, a.lane.shareClass) -
      precedenceOf(b.best, b.lane.kind.isTry, b.lane.shareClass) ||
    (areAlike ? requestors(a, b) : requestors(inAll(a), inAll(b))) ||
    steps(a.best.steps.first() as Step, b.best.steps.first() as Step)
  );
}

/** Ranked by all that it holds. */
function inAll({ best }: RequestorQueue): RankedRequestor {
  const { running, turn } = best.job.requestor;
  return { running, turn, best };
}

/** Of one requestor. Beyond these, lanes keep the order that they had when the round began. */
const LANES_COMPARED = 16;

/** Lanes for one round of starts. Finding the best costs the same for a requestor with thousands, as in a broadcast. */
export class LaneOrder {
  /** By the requestor that is next in them, the best last. */
  private readonly lists = new Map<Requestor, Lane[]>();

  constructor(lanes: Iterable<Lane>) {
    for (const lane of lanes) this.listFor(lane)?.push(lane);
    for (const list of this.lists.values()) if (list.length > LANES_COMPARED) list.sort(worstFirst);
  }

  get isEmpty(): boolean {
    return this.lists.size === 0;
  }

  /** Removes the best, and returns it. */
  take(): Lane | undefined {
    let best: { lane: Lane; list: Lane[]; requestor: Requestor } | undefined;
    for (const [requestor, list] of this.lists) {
      while (list.at(-1)?.waiting === 0) list.pop();
      const lane = bestLane(list.length > LANES_COMPARED ? list.slice(-LANES_COMPARED) : list);
      if (!lane) this.lists.delete(requestor);
      else if (!best || worstFirst(lane, best.lane) > 0) best = { lane, list, requestor };
    }
    best?.list.splice(best.list.lastIndexOf(best.lane), 1);
    if (best?.list.length === 0) this.lists.delete(best.requestor);
    return best?.lane;
  }

  put(lane: Lane): void {
    const list = this.listFor(lane) ?? [];
    let [low, high] = [list.length < LANES_COMPARED ? list.length : 0, list.length];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (worstFirst(list[middle] as Lane, lane) < 0) low = middle + 1;
      else high = middle;
    }
    list.splice(low, 0, lane);
  }

  private listFor(lane: Lane): Lane[] | undefined {
    const requestor = queueOf(lane).first()?.best.job.requestor;
    if (requestor && !this.lists.has(requestor)) this.lists.set(requestor, []);
    return requestor && this.lists.get(requestor);
  }
}

function worstFirst(a: Lane, b: Lane): number {
  const [ofA, ofB] = [queueOf(a).first(), queueOf(b).first()];
  return ofA && ofB ? compareRequestors(ofB, ofA) : Number(!!ofA) - Number(!!ofB);
}
