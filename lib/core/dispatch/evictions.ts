import { sum } from "../../base/collections.js";
import { copiesIn, SLOTS } from "../../model/resources.js";
import type { ClassDecision } from "../../policy/allocate.js";
import { EPSILON, type Share, wholePart } from "../../policy/shares.js";
import { addAmounts } from "../common/capacity.js";
import type { Attempt, Kind, ShareClass, Worker } from "../common/entities.js";
import { takesWork } from "../fleet/fleet.js";
import { couldRun } from "../fleet/matching.js";
import type { FleetState } from "../fleet/state.js";
import type { Demand } from "./demand.js";

/** Of the workers that could be cleared for a task, the cheapest among so many is taken. */
const WORKERS_COMPARED = 20;

/** Stopped together: one task, or a whole gang. */
interface Victim {
  attempts: Attempt[];
  slots: number;
  lender: Lender;
}

interface Lender {
  /** Slots that it will still hold. */
  held: number;
  fair: number;
  /** It is never stopped below this. */
  floor: number;
  /** Slots that `allocate` would have it stop, if any slot would do. */
  due: number;
  /** The newest first. */
  victims: Victim[];
}

/** Works out, for one rebalance, which tasks to stop so that given others can start. */
export class Evictions {
  private readonly lenders: Lender[] = [];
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
    shares: readonly Share<Demand>[],
    decisions: readonly ClassDecision[],
  ) {
    shares.forEach(({ demand: { shareClass }, target, fair }, index) => {
      const due = decisions[index]?.stop ?? 0;
      this.enlist(shareClass, { held: shareClass.running, fair, floor: wholePart(target), due, victims: [] });
    });
  }

  /** If there is a way, the victims count as stopped from now on, and the caller must reserve the places. */
  makeRoomFor(kind: Kind): { places: Worker[]; victims: Attempt[] } | undefined {
    const places: Worker[] = [];
    const victims: Victim[] = [];
    while (places.length < kind.members) {
      const way = this.cheapestWay(kind);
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

  private enlist(shareClass: ShareClass, lender: Lender): void {
    const gangs = new Map<object, Victim>();
    for (const attempt of [...shareClass.attempts].reverse().sort((a, b) => b.startedAt - a.startedAt)) {
      const { step } = attempt.task;
      if (attempt.stop) {
        lender.held -= attempt.kind.slots;
        addAmounts(this.comingOn(attempt.worker), attempt.kind.amounts, 1);
      } else if (step.definition.preemptible !== false && !step.undoes) {
        const victim = (step.gang && gangs.get(step)) ?? { attempts: [], slots: 0, lender };
        if (victim.attempts.length === 0) lender.victims.push(victim);
        victim.attempts.push(attempt);
        victim.slots += attempt.kind.slots;
        if (step.gang) gangs.set(step, victim);
        this.victimOf.set(attempt, victim);
      }
    }
    this.lenders.push(lender);
  }

  private cheapestWay(kind: Kind): { worker: Worker; victims: Victim[] } | undefined {
    const free = this.withRoomComing(kind);
    if (free) return { worker: free, victims: [] };

    let best: { worker: Worker; victims: Victim[]; slots: number } | undefined;
    let compared = 0;
    for (const lender of this.lenders.filter(isAboveFair).sort(byExcess)) {
      const untried = this.untriedOf(kind, lender);
      for (const seed of untried) {
        const worker = seed.attempts.find((it) => takesWork(it.worker) && couldRun(it.worker, kind))?.worker;
        const victims = worker && this.canStop(seed) ? this.clear(worker, kind, seed) : undefined;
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
  private clear(worker: Worker, kind: Kind, seed: Victim): Victim[] | undefined {
    const victims = [seed];
    this.choose(seed);
    const others = this.fits(worker, kind)
      ? []
      : [...worker.attempts].reverse().flatMap((it) => this.victimOf.get(it) ?? []);
    for (const victim of others.sort((a, b) => this.helps(worker, kind, b) - this.helps(worker, kind, a))) {
      if (this.fits(worker, kind)) break;
      if (!this.canStop(victim) || this.helps(worker, kind, victim) === 0) continue;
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
    return copiesIn(amounts, (name) => worker.capacity.openOf(name) + (this.coming.get(worker)?.get(name) ?? 0)) > 0;
  }

  private canStop(victim: Victim): boolean {
    const { lender } = victim;
    return !this.chosen.has(victim) && isAboveFair(lender) && lender.held - victim.slots >= lender.floor;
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
    victim.lender.held -= sign * victim.slots;
    victim.lender.due -= sign * victim.slots;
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

function isAboveFair({ held, fair }: Lender): boolean {
  return held > fair + EPSILON;
}

function byExcess(a: Lender, b: Lender): number {
  return Number(b.due > 0) - Number(a.due > 0) || b.held - b.fair - (a.held - a.fair);
}
