// The order in which ready tasks would start, if each took as long as expected and nothing else came.

import { firstOf, sum } from "../../base/collections.js";
import { Refusal } from "../../base/refusal.js";
import { SortedSet } from "../../base/sorted-set.js";
import { compareText, quote } from "../../base/text.js";
import { BOUNDS } from "../../model/bounds.js";
import { lineageOf } from "../../model/config/class-tree.js";
import type { QueuedTask, QueueQuery } from "../../model/farm/queue.js";
import type { Job, Lane, Pool, ShareClass } from "../common/entities.js";
import { describePause, slotsOf } from "../fleet/classes.js";
import { capacityOf } from "../fleet/placement.js";
import type { QueueState } from "../queue/state.js";
import { weightIn } from "../shares/dues.js";
import { ClassReplay, type Start } from "./class-replay.js";

export function listQueue(state: QueueState, query: QueueQuery, now: number): { tasks: QueuedTask[]; total: number } {
  const { pool: poolName, className } = query;
  if (className && !state.settings.percents.has(className))
    throw new Refusal("NOT_FOUND", `there is no class ${quote(className)}`);
  const pools = [...state.fleet.pools].filter(({ name }) => name === (poolName || name));
  if (poolName && pools.length === 0)
    throw new Refusal("NOT_FOUND", `no worker or task is in a pool ${quote(poolName)}`);
  const isWanted = ({ name, waiting }: ShareClass): boolean =>
    waiting > 0 && (!className || lineageOf(state.settings, name).includes(className));

  const [tasks, classesOf] = [[] as QueuedTask[], (pool: Pool) => pool.classes.all.filter(isWanted)];
  for (const pool of pools.sort((a, b) => compareText(a.name, b.name))) {
    const limit = Math.min(query.limit, BOUNDS.pageSize - tasks.length);
    const starts = limit > 0 ? firstOf(startsIn(state, pool, classesOf(pool), now), limit) : [];
    tasks.push(...starts.map((start, index) => describe(start, index + 1, obstacleTo(state, start.lane))));
  }
  return { tasks, total: sum(pools.flatMap(classesOf), (it) => it.waitingTasks) };
}

function obstacleTo(state: QueueState, { shareClass, kind }: Lane): string {
  if (shareClass.isPaused) return describePause(shareClass);
  return capacityOf(state, kind) > 0 ? "" : "no worker can run it now";
}

function* startsIn(state: QueueState, pool: Pool, classes: readonly ShareClass[], now: number): Generator<Start> {
  for (const isHindered of [false, true]) {
    const isIn = (lane: Lane): boolean => lane.waiting > 0 && (obstacleTo(state, lane) !== "") === isHindered;
    const replays = classes.map(
      (it) => new ClassReplay(it, new Set(firstOf(it.lanes.values(), BOUNDS.pageSize).filter(isIn))),
    );
    if (replays.some(({ hasWaiting }) => hasWaiting)) yield* new PoolReplay(pool, replays, now).starts();
  }
}

interface Ending {
  at: number;
  /** Breaks ties. */
  number: number;
  job: Job;
  slots: number;
  player?: Player;
}

interface Player {
  replay: ClassReplay;
  weight: number;
  held: number;
  credit: number;
}

/** It counts slots alone, as if any task could use any of them. */
class PoolReplay {
  private readonly players: Player[];
  private readonly endings = new SortedSet<Ending>((a, b) => a.at - b.at || a.number - b.number);
  private readonly slots: number;
  private held = 0;
  private started = 0;

  constructor(
    pool: Pool,
    replays: readonly ClassReplay[],
    private now: number,
  ) {
    this.slots = Math.max(1, slotsOf(pool));
    this.players = replays.map((replay) => {
      const { shareClass } = replay;
      return { replay, weight: weightIn(shareClass, pool) || 1e-9, held: 0, credit: shareClass.slots.credit };
    });
    for (const shareClass of pool.classes.all) {
      const player = this.players.find(({ replay }) => replay.shareClass === shareClass);
      for (const {
        task: { step },
        kind,
        startedAt,
      } of shareClass.attempts)
        this.occupy({ at: Math.max(now, startedAt + step.expectedMs), job: step.job, slots: kind.slots, player });
    }
  }

  *starts(): Generator<Start> {
    for (;;) {
      while (this.held >= this.slots) this.endNext();
      const player = this.players.find(({ replay }) => replay.hasReservation) ?? this.neediest();
      const start = player?.replay.take();
      if (!start) return;
      this.occupy({ at: this.now + start.step.expectedMs, job: start.step.job, slots: start.lane.kind.slots, player });
      yield start;
    }
  }

  /** Each class that waits or runs, with its part of the slots. */
  private targets(): [Player, number][] {
    const active = this.players.filter(({ replay, held }) => replay.hasWaiting || held > 0);
    const weights = sum(active, ({ weight }) => weight);
    return active.map((player) => [player, (this.slots * player.weight) / weights]);
  }

  /** Whole slots that are due come first. Credit decides those that are split between classes. */
  private neediest(): Player | undefined {
    const waiting = this.targets().filter(([{ replay }]) => replay.hasWaiting);
    const due = waiting.filter(([{ held }, target]) => held + 1 <= target);
    const below = waiting.filter(([{ held }, target]) => held < target);
    if (due.length === 0 && below.length > 0) return below.sort(([a], [b]) => b.credit - a.credit)[0]?.[0];
    return (due.length > 0 ? due : waiting).sort(([a], [b]) => a.held / a.weight - b.held / b.weight)[0]?.[0];
  }

  private occupy(ending: Omit<Ending, "number">): void {
    this.endings.add({ ...ending, number: this.started++ });
    this.held += ending.slots;
    if (ending.player) ending.player.held += ending.slots;
  }

  private endNext(): void {
    const ending = this.endings.first() as Ending;
    const { at, job, slots, player } = ending;
    for (const [each, target] of this.targets()) each.credit += ((target - each.held) * (at - this.now)) / 1_000;
    this.endings.delete(ending);
    [this.now, this.held] = [at, this.held - slots];
    if (player) player.held -= slots;
    player?.replay.noteEnd(job, slots);
  }
}

function describe(
  { lane: { kind, shareClass }, step, ordinal, readyAt }: Start,
  place: number,
  obstacle: string,
): QueuedTask {
  const { job } = step;
  return {
    ...{ pool: kind.pool.name, place, className: shareClass.name, requestor: job.requestor.name },
    jobId: job.isStandIn ? "" : job.id,
    taskId: job.isStandIn ? step.id : job.outline.idOf(ordinal),
    repo: job.submission.definition.repo ?? "",
    ...{ priority: job.priority, slots: kind.slots, readyAt, obstacle },
  };
}
