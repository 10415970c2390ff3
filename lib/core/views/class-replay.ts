// Plays one class's order forward on copies of the ranks. It reads only as far into the queues as it gets.

import { addCount, addTo, firstOf } from "../../base/collections.js";
import { isHighPriority, ORDERINGS, precedenceOf, type RankedRequestor } from "../../policy/order.js";
import type { Job, JobQueue, Lane, Requestor, ShareClass, Step, TaskRef } from "../common/entities.js";
import { forcedIn, isBackfill } from "../queue/forced.js";
import { queueOf, readyIn } from "../queue/ready-queue.js";

export interface Start extends TaskRef {
  lane: Lane;
  readyAt: number;
}

/** One job's ready tasks in one lane. */
interface Entry {
  lane: Lane;
  jobQueue: JobQueue;
  next: Start;
  rest: Iterator<Start>;
}

export class ClassReplay {
  private readonly entries = new Map<JobQueue, Entry>();
  /** Once a job or a requestor has been served, these bring into view what is just behind it in each lane. */
  private readonly behind = new Map<Job | Requestor, (() => void)[]>();
  private readonly seen = new Set<JobQueue>();
  /** What has been added to their running tasks, or slots. */
  private readonly gains = new Map<Job | Requestor, number>();
  private readonly turns = new Map<Requestor, number>();
  /** Later than any real one. */
  private turn = 2 ** 50;
  private starts: number;
  /** Room is being kept for the next task of each. */
  private readonly reserved: Set<Lane>;

  constructor(
    readonly shareClass: ShareClass,
    private readonly lanes: ReadonlySet<Lane>,
  ) {
    this.starts = shareClass.starts;
    this.reserved = new Set([...lanes].filter((lane) => lane.reserved > 0));
    for (const lane of lanes) this.revealNext(lane, this.requestorsIn(lane));
    for (const { lane, jobQueue } of forcedIn(shareClass)) this.reveal(lane, jobQueue);
  }

  get hasWaiting(): boolean {
    return this.entries.size > 0;
  }

  get hasReservation(): boolean {
    return this.reserved.size > 0;
  }

  take(): Start | undefined {
    const entries = [...this.entries.values()];
    const entry = this.best(this.hasReservation ? entries.filter(({ lane }) => this.reserved.has(lane)) : entries);
    if (!entry) return undefined;
    const { next, jobQueue, lane } = entry;
    this.reserved.delete(lane);
    for (const served of [jobQueue.job, jobQueue.job.requestor])
      for (const reveal of this.behind.get(served)?.splice(0) ?? []) reveal();
    entry.next = entry.rest.next().value;
    if (!entry.next) this.entries.delete(jobQueue);
    this.count(jobQueue.job, lane.kind.slots, 1);
    this.turns.set(jobQueue.job.requestor, ++this.turn);
    if (!isHighPriority(jobQueue)) this.starts++;
    return next;
  }

  /** The job and its requestor may now be ahead of those that are in view. */
  noteEnd(job: Job, slots: number): void {
    this.count(job, slots, -1);
    for (const [kind, { lane, jobs }] of firstOf(job.requestor.queues, this.lanes.size + 1)) {
      const own = job.queues.get(kind);
      if (own) this.reveal(lane, own);
      if (!this.seen.has(jobs.first() as JobQueue)) this.revealJobs(lane, jobs[Symbol.iterator]());
    }
  }

  private count(job: Job, slots: number, sign: 1 | -1): void {
    addCount(this.gains, job, sign);
    addCount(this.gains, job.requestor, sign * slots);
  }

  private best(entries: readonly Entry[]): Entry | undefined {
    const { order, mainlineEvery } = this.shareClass;
    const { requestors, steps } = ORDERINGS[order];
    const ranked = entries.map((entry) => {
      const precedence = precedenceOf(entry.jobQueue, entry.lane.kind.isTry, {
        order,
        mainlineEvery,
        starts: this.starts,
      });
      return { entry, precedence, rank: this.rankOf(entry.jobQueue) };
    });
    let [best] = ranked;
    if (!best) return undefined;
    for (const it of ranked) {
      const difference = it.precedence - best.precedence || requestors(it.rank, best.rank);
      if ((difference || steps(it.entry.next.step, best.entry.next.step)) < 0) best = it;
    }
    if (!isBackfill(best.entry.jobQueue.job)) return best.entry;
    return (
      this.best(entries.filter(({ jobQueue }) => jobQueue.job.submission.definition.kind === "forced")) ?? best.entry
    );
  }

  private rankOf({ job, id, priority, standing }: JobQueue): RankedRequestor {
    const { requestor } = job;
    return {
      running: requestor.running + (this.gains.get(requestor) ?? 0),
      turn: this.turns.get(requestor) ?? requestor.turn,
      best: { id, priority, standing, running: job.running + (this.gains.get(job) ?? 0) },
    };
  }

  private *requestorsIn(lane: Lane): Generator<Iterator<JobQueue>> {
    for (const { jobs } of queueOf(lane)) yield jobs[Symbol.iterator]();
  }

  private revealNext(lane: Lane, requestors: Iterator<Iterator<JobQueue>>): void {
    for (let next = requestors.next(); !next.done; next = requestors.next()) {
      const entry = this.revealJobs(lane, next.value);
      if (!entry) continue;
      addTo(this.behind, entry.jobQueue.job.requestor, () => this.revealNext(lane, requestors));
      return;
    }
  }

  /** Up to the first that was not in view. */
  private revealJobs(lane: Lane, jobs: Iterator<JobQueue>): Entry | undefined {
    for (let next = jobs.next(); !next.done; next = jobs.next()) {
      const entry = this.reveal(lane, next.value);
      if (!entry) continue;
      addTo(this.behind, entry.jobQueue.job, () => void this.revealJobs(lane, jobs));
      return entry;
    }
    return undefined;
  }

  private reveal(lane: Lane, jobQueue: JobQueue): Entry | undefined {
    if (this.seen.has(jobQueue) || !this.lanes.has(lane)) return undefined;
    const rest = startsOf(lane, jobQueue.steps);
    const entry = { lane, jobQueue, next: rest.next().value, rest };
    this.seen.add(jobQueue);
    this.entries.set(jobQueue, entry);
    return entry;
  }
}

function* startsOf(lane: Lane, steps: Iterable<Step>): Generator<Start> {
  for (const step of steps) {
    for (const { ordinal, readyAt } of step.requeued ?? []) yield { lane, step, ordinal, readyAt };
    const fresh = readyIn(step) - (step.requeued?.size ?? 0);
    for (let index = 0; index < fresh; index++)
      yield { lane, step, ordinal: step.first + step.started + index, readyAt: step.readyAt };
  }
}
