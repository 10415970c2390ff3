// Workers, and the queues that wait for them.

import type { Moves } from "../base/ring-log.js";
import type { SortedSet } from "../base/sorted-set.js";
import type { Order } from "../model/config/settings.js";
import type { Abilities, WorkerState } from "../model/farm/worker.js";
import type { RankedJob, RankedRequestor } from "../policy/order.js";
import type { Ranking } from "../policy/placement.js";
import type { Requirements } from "../policy/requirements.js";
import type { Stock } from "./common/capacity.js";
import type { Attempt, Job, Task } from "./common/entities.js";
import type { OpenWorkers } from "./common/open-workers.js";
import type { StepQueue } from "./common/step-queue.js";
import type { Hopeful } from "./fleet/startable.js";
import type { ClassTable } from "./queue/class-table.js";

/** Workers whose slots are shared out together. */
export interface Pool {
  readonly name: string;
  readonly classes: ClassTable;
  ranking: Ranking;
  readonly kinds: Set<Kind>;
  readonly hopeful: Hopeful;
  readonly profiles: Set<Profile>;
  readonly tags: Map<string, Tag>;
  /** Free slots of the workers that take work, reserved or not. */
  idleSlots: number;
  /** How many of its workers have a time limit. */
  limitedWorkers: number;
  /** The oldest first. */
  readonly reservations: Set<Reservation>;
  /** Rises whenever the capacity of its kinds may have changed. */
  version: number;
  /** The version at which a pass last looked for large tasks to reserve for. */
  reviewedVersion?: number;
  /** When its fair amounts were last worked out. */
  ratedAt?: number;
  /** One that only tasks have named is not reported, and is forgotten with them. */
  hasHadWorkers: boolean;
  /** When it last took what pools take turns at: some of a named limit, or the last of a pass's budget. */
  hadTurnAt?: number;
  /** Since when the spread has been above the threshold. */
  unbalancedSince?: number;
  /** After a rebalance that found nothing to stop: when to look again. */
  futileUntil?: number;
}

/** A class within one pool, named so as not to be the keyword. */
export interface ShareClass {
  readonly name: string;
  percent: number;
  order: Order;
  /** In the order "queues": how many tasks it has started, and every how many are the mainline's. */
  starts: number;
  mainlineEvery: number;
  /** In percent of the pool's slots. */
  ceiling?: number;
  /** Slots held. */
  running: number;
  /** Slots that its ready tasks would take, and how many tasks those are. */
  waiting: number;
  waitingTasks: number;
  /** Slots that are kept for it. */
  reserved: number;
  readonly lanes: Map<Kind, Lane>;
  /** The few that started a task last. */
  readonly servedLanes: Set<Lane>;
  readonly attempts: Set<Attempt>;
  /** In slot-seconds. */
  credit: number;
  meanTaskMs?: number;
  slotSeconds: number;
  preempted: number;
  /** When it last started a task. */
  startedAt?: number;
  /** As of the last pass: its fair amount, and the slots that it held. */
  fair: number;
  held: number;
}

/** What tasks ask of a worker in one pool. Tasks of one kind are matched as a group. */
export interface Kind extends Requirements {
  readonly key: string;
  readonly pool: Pool;
  /** The slots of one start: those of a task, or of a whole gang. */
  readonly size: number;
  /** Try jobs have kinds of their own, so that they can be served in turn with the rest. */
  readonly isTry: boolean;
  readonly suits: (worker: Abilities) => boolean;
  readonly lanes: Set<Lane>;
  /** Its tasks ask for a little less than its amounts; see sizes.ts. */
  readonly isRounded: boolean;
  readonly tags: readonly Tag[];
  /** One of them that few workers have. Then it is matched with those, and has no profiles. */
  rareTag?: Tag;
  /** Those whose workers may suit it. */
  readonly profiles: Set<Profile>;
  /** While room is scarce: every worker that may have some. This is what spares a pass from searching. */
  shortlist?: Set<Worker>;
  capacity?: { slots: number; version: number };
  /** The last worker that got such a task through its set-up. */
  witness?: Worker;
  /** For a kind that names its worker: since when that has been gone. */
  absentSince?: number;
}

/** One class's tasks of one kind. It exists while any are ready or running. */
export interface Lane {
  readonly shareClass: ShareClass;
  readonly kind: Kind;
  /** All three in slots. */
  running: number;
  waiting: number;
  reserved: number;
  /** Of its ready tasks: the expected durations of those that came with a history, and how many did not. */
  knownMs: number;
  unknownTasks: number;
  /** The next to be served first. Read it through `queueOf`, which brings it up to date. */
  readonly queue: SortedSet<Turn>;
  /** How many jobs are in the queue. */
  seats: number;
  readonly moves: Moves;
  movesSeen: number;
  startedAt?: number;
  /** After a search for room to reserve that found none: when to look again. */
  futileUntil?: number;
}

/** A requestor's place in a lane. It exists while the requestor has a ready task of that kind. */
export interface Turn extends RankedRequestor {
  readonly lane: Lane;
  readonly jobs: SortedSet<Seat>;
  best: Seat;
}

/** A job's place in a turn, by the rank that the job had when the lane was last read. */
export interface Seat extends RankedJob {
  readonly job: Job;
  /** Those with a ready task. */
  readonly steps: StepQueue;
}

/** A label with its value, or a worker's name, within one pool. */
export interface Tag {
  readonly key: string;
  readonly workers: Set<Worker>;
  /** Those that ask for it. */
  readonly kinds: Set<Kind>;
  /** Many workers have it and it has been asked for, so it is part of their profiles. */
  isCommon: boolean;
}

/** Room that is kept for the next task of a lane. It is not logged: after a restart it is made again. */
export interface Reservation {
  readonly lane: Lane;
  /** One for each member; a worker may come more than once. None while a limit or a ceiling is in the way. */
  readonly places: readonly Worker[];
  /** When it is given up and made afresh, since what it waits for may never end. */
  expiresAt: number;
  /** Tasks that will have ended by then may use its room meanwhile. Unset where tasks were stopped for it. */
  startsBy?: number;
}

/** The workers that offer nearly the same. */
export interface Profile {
  readonly key: string;
  readonly pool: Pool;
  /** With only the common labels, and with memory and resources rounded up. */
  readonly abilities: Abilities;
  /** How special its workers are. The least special go first, to keep the rest free. */
  readonly weight: number;
  /** Those that it may suit. */
  readonly kinds: Set<Kind>;
  readonly workers: Set<Worker>;
  /** Slots that run a task or could take one. */
  slots: number;
  /** Idle slots that are not reserved. */
  openSlots: number;
  readonly open: OpenWorkers;
}

export interface Worker {
  readonly name: string;
  readonly instance: string;
  address: string;
  /** Both are unknown until its first hello to this scheduler. */
  abilities?: Abilities;
  profile?: Profile;
  tags: readonly Tag[];
  readonly stock: Stock;
  link: { kind: "disconnected" } | { kind: "connected"; draining: boolean; unresponsive: boolean };
  /** Follows from the link and the marks; kept by Fleet. */
  state: WorkerState;
  /** For placement; the lowest goes first. Kept by Fleet. */
  rank?: number;
  readonly attempts: Set<Attempt>;
  /** Keys of attempts that it may still be running, although they no longer count. Their size is unknown. */
  readonly strays: Set<string>;
  /** Tasks whose set-up has failed here since one last got through. */
  readonly strikes: Map<Task, { kind: Kind; cause: string }>;
  snapshotId: string;
  heardAt: number;
  /** When it came, or last ended a task. */
  busyAt: number;
  lifetime?: { limitMs: number; endsAt: number };
  /** It has had too little time left for a task that a fresh worker could run. */
  isTooLate?: boolean;
}
