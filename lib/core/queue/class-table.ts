import { compareText } from "../../base/text.js";
import type { PoolSettings, Settings } from "../../model/config/settings.js";
import { sum } from "../../policy/divide.js";
import { type ClassDemand, sharesOf } from "../../policy/shares.js";
import type { ShareClass } from "../farm-entities.js";
import { UNKNOWN_DURATION_MS } from "./duration-history.js";

/**
 * Credit is bounded at this many times the mean slot time of a task: enough to remember what one unusually long task cost the others,
 * and little enough that an old debt is soon paid.
 */
const CREDIT_IN_TASKS = 20;
const TASK_LENGTH_WINDOW = 10;

type ClassSettings = PoolSettings & Pick<Settings, "orders" | "mainlineEvery">;

/** One pool's classes, and their accounts of slot time. */
export class ClassTable {
  /** The largest percent first. */
  all: readonly ShareClass[] = [];
  private byName = new Map<string, ShareClass>();
  accruedAt?: number;

  constructor(settings: ClassSettings) {
    this.configure(settings);
  }

  get running(): number {
    return sum(this.all, (shareClass) => shareClass.running);
  }

  /** A class that stays keeps its queue and its counters. Credit earned under other percents is void. */
  configure(settings: ClassSettings): void {
    const samePercents =
      settings.percents.size === this.all.length &&
      this.all.every(({ name, percent }) => settings.percents.get(name) === percent);
    if (!samePercents) this.setPercents(settings.percents);
    for (const shareClass of this.all) {
      shareClass.ceiling = settings.ceilings.get(shareClass.name);
      shareClass.order = settings.orders.get(shareClass.name) ?? "fair";
      shareClass.mainlineEvery = settings.mainlineEvery;
    }
  }

  private setPercents(percents: PoolSettings["percents"]): void {
    this.all = [...percents]
      .map(([name, percent]) => Object.assign(this.byName.get(name) ?? newClass(name), { percent, credit: 0 }))
      .sort((a, b) => b.percent - a.percent || compareText(a.name, b.name));
    this.byName = new Map(this.all.map((shareClass) => [shareClass.name, shareClass]));
  }

  named(name: string): ShareClass {
    const shareClass = this.byName.get(name);
    if (!shareClass) throw new Error(`there is no class ${name}`);
    return shareClass;
  }

  noteTaskLength(shareClass: ShareClass, runMs: number): void {
    const mean = shareClass.meanTaskMs ?? runMs;
    shareClass.meanTaskMs = mean + (runMs - mean) / TASK_LENGTH_WINDOW;
  }

  /** Books the time since the last pass. */
  accrue(now: number): void {
    const elapsed = Math.max(0, now - (this.accruedAt ?? now)) / 1_000;
    this.accruedAt = now;
    const active = this.all.filter((shareClass) => shareClass.held + shareClass.waiting > 0);
    if (active.length === 0) return;
    const longestMs = Math.max(...active.map((shareClass) => shareClass.meanTaskMs ?? UNKNOWN_DURATION_MS));
    const bound = (CREDIT_IN_TASKS * longestMs) / 1_000;
    // What is beyond the bound fades rather than being cut, so that two classes at the bound still take turns.
    const fading = Math.exp((-1_000 * elapsed) / Math.max(1, longestMs));
    for (const shareClass of this.all) {
      shareClass.slotSeconds += shareClass.held * elapsed;
      const credit = shareClass.credit + (shareClass.fair - shareClass.held) * elapsed;
      const bounded = Math.max(-bound, Math.min(bound, credit));
      shareClass.credit = bounded + (credit - bounded) * fading;
    }
  }

  /** Fixes what the time until the next pass will be worth. A class without demand has a fair amount of 0. */
  setRates(slots: number, demands: readonly (ClassDemand & { shareClass: ShareClass })[]): void {
    for (const { demand, fair } of sharesOf(slots, demands)) {
      demand.shareClass.fair = fair;
      demand.shareClass.held = demand.running;
    }
  }
}

function newClass(name: string): ShareClass {
  return {
    name,
    percent: 0,
    order: "fair",
    starts: 0,
    mainlineEvery: 1,
    running: 0,
    waiting: 0,
    lanes: new Map(),
    servedLanes: new Set(),
    attempts: new Set(),
    credit: 0,
    waitingTasks: 0,
    reserved: 0,
    slotSeconds: 0,
    preempted: 0,
    fair: 0,
    held: 0,
  };
}
