// How many hosts to start. The two allocators are Evergreen's, with work that pools share divided once, in one order.

import { sum } from "../base/collections.js";
import { compareText } from "../base/text.js";
import type { Allocator, Sizing } from "../model/config/host-pools.js";
import { EPSILON } from "./shares.js";

/**
 * Shared work may yet be taken by whichever pool frees first, so pools that grow have hosts for only this much of it.
 * It counts alike against hosts that are there and new ones, and while it runs, or the next round would start the rest.
 */
const SHARED_FRACTION = 0.8;
/** A host that boots for the whole target still counts for this much of it. */
const LEAST_USE = 0.1;

export interface PoolSupply {
  name: string;
  allocator: Allocator;
  targetMs: number;
  bootMs: number;
  /** Those that take work, and those of them that run nothing. */
  hosts: number;
  freeHosts: number;
  /** For each host that is starting, the time until it is expected. */
  startingMs: readonly number[];
  /** How many more may be started. None, for a static pool. */
  room: number;
  shortOfMinimum: number;
  isStatic?: boolean;
  /** In host-milliseconds: what is left of its running tasks, and of those that another pool could have run. */
  runningMs: number;
  sharedRunningMs?: number;
}

/** Ready tasks that ask the same of a host. */
export interface Queue {
  tasks: number;
  /** Their expected durations together. */
  workMs: number;
  /** How many must start at once. */
  members: number;
  /** How long the next has waited. */
  waitedMs: number;
  /** Those whose hosts could run them, the preferred first. */
  pools: readonly { name: string; tasksPerHost: number }[];
}

/** What is left of running tasks. One that outlasts the target keeps its host, and is no reason for more. */
export function runningWork(
  tasks: readonly { expectedMs: number; elapsedMs: number; tasksPerHost: number }[],
  targetMs: number,
): number {
  return sum(tasks, (it) => Math.min(targetMs, Math.max(0, it.expectedMs - it.elapsedMs)) / it.tasksPerHost);
}

export function sizePools(pools: readonly PoolSupply[], queues: readonly Queue[]): Map<string, Sizing> {
  const ordered = queues.toSorted((a, b) => a.pools.length - b.pools.length || compareText(keyOf(a), keyOf(b)));
  const work = new Map(
    pools.map((pool) => [
      pool.name,
      new Account(capacityOf(pool) - countedRunningMs(pool), useOf(pool, pool.bootMs), pool),
    ]),
  );
  const places = new Map(
    pools.map((pool) => [pool.name, new Account(pool.freeHosts + pool.startingMs.length, 1, pool)]),
  );
  divide(ordered, work, (queue) => queue.workMs, SHARED_FRACTION);
  divide(ordered, places, (queue) => queue.tasks, 1);
  const floors = floorsOf(pools, ordered);

  return new Map(
    pools.map((pool): [string, Sizing] => {
      const [byWork, byTasks] = [work.get(pool.name) as Account, places.get(pool.name) as Account];
      const [hostsForWork, hostsForTasks] = [byWork.newHosts, byTasks.newHosts];
      const hostsAtLeast = Math.max(0, pool.shortOfMinimum, floors.get(pool.name) ?? 0);
      const asked = pool.allocator === "deficit" ? hostsForTasks : Math.min(hostsForWork, hostsForTasks);
      const sizing = {
        readyTasks: sum(queues, (queue) => (queue.pools.some(({ name }) => name === pool.name) ? queue.tasks : 0)),
        runningSeconds: countedRunningMs(pool) / 1_000,
        queuedSeconds: byWork.own / 1_000,
        sharedSeconds: byWork.shared / 1_000,
        capacitySeconds: capacityOf(pool) / 1_000,
        newHostSeconds: byWork.ofNewHost / 1_000,
        ...{ hostsForWork, hostsForTasks, hostsAtLeast },
        newHosts: Math.max(0, Math.min(pool.room, Math.max(asked, hostsAtLeast))),
      };
      return [pool.name, sizing];
    }),
  );
}

const keyOf = ({ pools }: Queue): string => JSON.stringify(pools);

function useOf({ targetMs }: PoolSupply, bootMs: number): number {
  return Math.max(targetMs - bootMs, LEAST_USE * targetMs);
}

function countedRunningMs({ runningMs, sharedRunningMs = 0, isStatic }: PoolSupply): number {
  return isStatic ? runningMs : runningMs - (1 - SHARED_FRACTION) * sharedRunningMs;
}

function capacityOf(pool: PoolSupply): number {
  return pool.hosts * pool.targetMs + sum(pool.startingMs, (leftMs) => useOf(pool, leftMs));
}

/** What one pool has and is asked for, in host-time or in hosts. */
class Account {
  own = 0;
  shared = 0;

  constructor(
    private readonly atHand: number,
    readonly ofNewHost: number,
    readonly pool: PoolSupply,
  ) {}

  /** What it could still take with so many new hosts. */
  spareWith(hosts: number): number {
    return Math.max(0, this.atHand + hosts * this.ofNewHost - this.own - this.shared);
  }

  get newHosts(): number {
    return Math.max(0, Math.ceil((this.own + this.shared - this.atHand) / this.ofNewHost - EPSILON));
  }
}

/**
 * Shared tasks take what static pools have to spare, then what others have, and then new hosts.
 * Nothing is rounded until the end and no step
 * gives anything back, which is why more work never lowers any pool's number.
 */
function divide(
  queues: readonly Queue[],
  accounts: ReadonlyMap<string, Account>,
  amountOf: (queue: Queue) => number,
  sharedFraction: number,
): void {
  const pour = ({ pools }: Queue, amount: number, spareOf: (account: Account) => number): number =>
    pools.reduce((left, { name, tasksPerHost }) => {
      const account = accounts.get(name) as Account;
      const taken = Math.min(left, spareOf(account) * tasksPerHost);
      account.shared += taken / tasksPerHost;
      return left - taken;
    }, amount);

  for (const queue of queues) {
    const [only, other] = queue.pools;
    if (only && !other) (accounts.get(only.name) as Account).own += amountOf(queue) / only.tasksPerHost;
  }
  const shared = queues.filter((queue) => queue.pools.length > 1);
  const pourAll = (amounts: number[], spareOf: (account: Account) => number): number[] =>
    shared.map((queue, index) => pour(queue, amounts[index] ?? 0, spareOf));
  const pastStatic = pourAll(shared.map(amountOf), (it) => (it.pool.isStatic ? it.spareWith(0) : 0));
  const pastSpare = pourAll(
    pastStatic.map((amount) => sharedFraction * amount),
    (it) => it.spareWith(0),
  );
  pourAll(pastSpare, (it) => it.spareWith(it.pool.room));
}

/** However short a task is thought to be, it needs a host. And one that has waited past the target shows that the estimates are wrong. */
function floorsOf(pools: readonly PoolSupply[], queues: readonly Queue[]): Map<string, number> {
  const byName = new Map(pools.map((pool) => [pool.name, pool]));
  const floors = new Map<string, number>();
  for (const { pools: offers, members, waitedMs, tasks } of queues) {
    const options = offers.map(({ name, tasksPerHost }) => {
      const pool = byName.get(name) as PoolSupply;
      return { pool, lacks: Math.ceil(members / tasksPerHost - pool.hosts - pool.startingMs.length - EPSILON) };
    });
    const choice = options.find(({ pool, lacks }) => pool.room >= Math.max(1, lacks));
    if (!choice || tasks === 0) continue;
    const isOverdue = waitedMs > choice.pool.targetMs && options.every(({ pool }) => pool.startingMs.length === 0);
    const floor = options.every(({ lacks }) => lacks > 0) ? choice.lacks : Number(isOverdue);
    floors.set(choice.pool.name, Math.max(floor, floors.get(choice.pool.name) ?? 0));
  }
  return floors;
}
