import { sum } from "../../base/collections.js";
import { copiesIn, SLOTS } from "../../model/resources.js";
import { wholePart } from "../../policy/shares.js";
import type { Account, Use } from "../common/accounts.js";
import { isPoolSlots, toleranceOf } from "../common/accounts.js";
import { addAmounts } from "../common/capacity.js";
import type { Attempt, Kind, Lane, Pool, ShareClass, Worker } from "../common/entities.js";
import { takesWork } from "../fleet/fleet.js";
import { couldRun } from "../fleet/matching.js";
import type { FleetState } from "../fleet/state.js";

/** Of the workers that could be cleared for a task, the cheapest among so many is taken. */
const WORKERS_COMPARED = 20;

/** Stopped together: one task, or a whole gang. */
interface Victim {
  attempts: Attempt[];
  slots: number;
  lane: Lane;
}

/** An account that may be above its due. */
interface Lender {
  account: Account;
  shareClass: ShareClass;
  /** What it will still hold. */
  held: number;
  /** Slots that `allocate` would have it stop, if any slot would do. */
  toStop: number;
  /** Those that are judged by it, the newest first. */
  victims: Victim[];
}

/** Works out, for one rebalance, which tasks to stop so that given others can start. */
export class Evictions {
  private readonly lenders = new Map<Account, Lender>();
  private readonly victimOf = new Map<Attempt, Victim>();
  private readonly chosen = new Set<Victim>();
  /** By worker: what stopping tasks will free, less what the plan in hand has promised. */
  private readonly coming = new Map<Worker, Map<string, number>>();
  /** Those of them that are not known to be full. */
  private readonly mayHaveRoom = new Set<Worker>();
  /** By kind and lender: the victims that may still be of use, so that none is tried twice. */
  private readonly untried = new Map<Kind, Map<Lender, Set<Victim>>>();

  constructor(
    private readonly state: FleetState,
    pool: Pool,
    slotsToStop: ReadonlyMap<Account, number>,
  ) {
    for (const shareClass of pool.classes.all) {
      for (const account of shareClass.accounts.values()) {
        const toStop = slotsToStop.get(account) ?? 0;
        this.lenders.set(account, { account, shareClass, held: account.held, toStop, victims: [] });
      }
      this.enlist(shareClass);
    }
  }

  /** If there is a way, the victims count as stopped from now on, and the caller must reserve the places. */
  makeRoomFor(lane: Lane): { places: Worker[]; victims: Attempt[] } | undefined {
    const { kind } = lane;
    const places: Worker[] = [];
    const victims: Victim[] = [];
    while (places.length < kind.members) {
      const way = this.cheapestWay(lane);
      if (!way) break;
      for (const victim of way.victims) this.choose(victim);
      victims.push(...way.victims);
      places.push(way.worker);
      addAmounts(this.comingOn(way.worker), kind.amounts, -1);
    }
    for (const worker of places) addAmounts(this.comingOn(worker), kind.amounts, 1);
    if (places.length === kind.members) return { places, victims: victims.flatMap((victim) => victim.attempts) };
    for (const victim of victims) this.spare(victim);
    return undefined;
  }

  private enlist(shareClass: ShareClass): void {
    const gangs = new Map<object, Victim>();
    for (const attempt of [...shareClass.attempts].reverse().sort((a, b) => b.startedAt - a.startedAt)) {
      const { step } = attempt.task;
      const lane = shareClass.lanes.get(attempt.kind) as Lane;
      if (attempt.stop) {
        for (const use of lane.uses) this.lenderOf(use).held -= use.amount;
        addAmounts(this.comingOn(attempt.worker), attempt.kind.amounts, 1);
      } else if (step.definition.preemptible !== false && !step.undoes) {
        const victim = (step.gang && gangs.get(step)) ?? { attempts: [], slots: 0, lane };
        if (victim.attempts.length === 0) this.lenderOf(lane.judge).victims.push(victim);
        victim.attempts.push(attempt);
        victim.slots += attempt.kind.slots;
        if (step.gang) gangs.set(step, victim);
        this.victimOf.set(attempt, victim);
      }
    }
  }

  private lenderOf({ account }: Use): Lender {
    return this.lenders.get(account) as Lender;
  }

  private cheapestWay({ kind, shareClass }: Lane): { worker: Worker; victims: Victim[] } | undefined {
    const free = this.withRoomComing(kind);
    if (free) return { worker: free, victims: [] };

    let best: { worker: Worker; victims: Victim[]; slots: number } | undefined;
    let compared = 0;
    const lenders = [...this.lenders.values()].filter((it) => it.shareClass !== shareClass && isAboveDue(it));
    for (const lender of lenders.sort(byExcess)) {
      const untried = this.untriedOf(kind, lender);
      for (const seed of untried) {
        const worker = seed.attempts.find((it) => takesWork(it.worker) && couldRun(it.worker, kind))?.worker;
        const victims = worker && this.canStop(seed) ? this.clear(worker, kind, seed, shareClass) : undefined;
        if (!worker || !victims) {
          untried.delete(seed);
          continue;
        }
        const slots = sum(victims, (victim) => victim.slots);
        if (!best || slots < best.slots) best = { worker, victims, slots };
        if (slots === 1 || ++compared === WORKERS_COMPARED) return best;
      }
    }
    return best;
  }

  /** A worker on which nothing more need be stopped. */
  private withRoomComing(kind: Kind): Worker | undefined {
    const isEnough = (worker: Worker): boolean =>
      takesWork(worker) && couldRun(worker, kind) && this.fits(worker, kind);
    for (const worker of this.mayHaveRoom) {
      if (isEnough(worker)) return worker;
      if (!this.fits(worker, { amounts: [[SLOTS, 1]] })) this.mayHaveRoom.delete(worker);
    }
    // A gang may lack room for only some of its members.
    for (const worker of kind.members > 1 ? this.state.fleet.suitableFor(kind) : [])
      if (isEnough(worker)) return worker;
    return undefined;
  }

  /** The fewest of the worker's tasks, the seed and then the newest, whose stopping makes room. */
  private clear(worker: Worker, kind: Kind, seed: Victim, claimant: ShareClass): Victim[] | undefined {
    const victims = [seed];
    this.choose(seed);
    const others = this.fits(worker, kind)
      ? []
      : [...worker.attempts].reverse().flatMap((it) => this.victimOf.get(it) ?? []);
    for (const victim of others.sort((a, b) => this.helps(worker, kind, b) - this.helps(worker, kind, a))) {
      if (this.fits(worker, kind)) break;
      if (victim.lane.shareClass === claimant || !this.canStop(victim) || this.helps(worker, kind, victim) === 0)
        continue;
      this.choose(victim);
      victims.push(victim);
    }
    const needed = this.fits(worker, kind) ? this.spareUnneeded(worker, kind, victims) : undefined;
    for (const victim of needed ?? victims) this.spare(victim);
    return needed;
  }

  /** Takes victims that are all chosen, and leaves chosen only those without which there would be no room. */
  private spareUnneeded(worker: Worker, kind: Kind, victims: readonly Victim[]): Victim[] {
    const needed: Victim[] = [];
    for (const victim of victims) {
      this.spare(victim);
      if (this.fits(worker, kind)) continue;
      this.choose(victim);
      needed.push(victim);
    }
    return needed;
  }

  /** How many of the amounts that are still short the victim holds some of. */
  private helps(worker: Worker, kind: Kind, { attempts: [attempt] }: Victim): number {
    const holds = (name: string): boolean => attempt?.kind.amounts.some(([held]) => held === name) ?? false;
    return kind.amounts.filter((wanted) => holds(wanted[0]) && !this.fits(worker, { amounts: [wanted] })).length;
  }

  private fits(worker: Worker, { amounts }: Pick<Kind, "amounts">): boolean {
    return (
      copiesIn(
        amounts,
        (name, size) => worker.capacity.openOf(name, size) + (this.coming.get(worker)?.get(name) ?? 0),
      ) > 0
    );
  }

  private canStop(victim: Victim): boolean {
    const { judge } = victim.lane;
    const [lender, size] = [this.lenderOf(judge), judge.amount * victim.attempts.length];
    return !this.chosen.has(victim) && isAboveDue(lender) && lender.held - size >= floorOf(judge.account, size);
  }

  private choose(victim: Victim): void {
    this.chosen.add(victim);
    this.countAsStopped(victim, 1);
  }

  private spare(victim: Victim): void {
    this.chosen.delete(victim);
    this.countAsStopped(victim, -1);
  }

  private countAsStopped(victim: Victim, sign: 1 | -1): void {
    for (const use of victim.lane.uses) {
      this.lenderOf(use).held -= sign * use.amount * victim.attempts.length;
      this.lenderOf(use).toStop -= sign * victim.slots;
    }
    for (const { worker, kind } of victim.attempts) addAmounts(this.comingOn(worker), kind.amounts, sign);
  }

  private comingOn(worker: Worker): Map<string, number> {
    const tally = this.coming.get(worker) ?? new Map<string, number>();
    this.coming.set(worker, tally);
    this.mayHaveRoom.add(worker);
    return tally;
  }

  private untriedOf(kind: Kind, lender: Lender): Set<Victim> {
    const byLender = this.untried.get(kind) ?? new Map<Lender, Set<Victim>>();
    const untried = byLender.get(lender) ?? new Set(lender.victims);
    this.untried.set(kind, byLender.set(lender, untried));
    return untried;
  }
}

function isAboveDue({ held, account }: Lender): boolean {
  return held > account.due + toleranceOf(account);
}

/** It is never stopped below the whole part of its target: in slots, or else in tasks of that size if it is due one. */
function floorOf({ yardstick, target }: Account, size: number): number {
  const unit = isPoolSlots(yardstick) ? 1 : size <= target ? size : yardstick.grain;
  return unit * wholePart(target / unit);
}

function byExcess(a: Lender, b: Lender): number {
  const excessOf = ({ held, account }: Lender): number => (held - account.due) / account.yardstick.total;
  return Number(b.toStop > 0) - Number(a.toStop > 0) || excessOf(b) - excessOf(a);
}
