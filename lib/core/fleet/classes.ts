// The classes of one pool, as the settings give them.

import { sum } from "../../base/collections.js";
import { compareText } from "../../base/text.js";
import type { PoolSettings, Settings } from "../../model/config/settings.js";
import { wholePart } from "../../policy/shares.js";
import type { ClassTable, Pool, ShareClass } from "../common/entities.js";

type ClassSettings = PoolSettings & Pick<Settings, "orders" | "mainlineEvery">;

/** A class that stays keeps its queue and its counters. Credit earned under other percents is void. */
export function configureClasses(table: ClassTable, settings: ClassSettings): ClassTable {
  const samePercents =
    settings.percents.size === table.all.length &&
    table.all.every(({ name, percent }) => settings.percents.get(name) === percent);
  if (!samePercents) setPercents(table, settings.percents);
  for (const shareClass of table.all) {
    shareClass.ceiling = settings.ceilings.get(shareClass.name);
    shareClass.order = settings.orders.get(shareClass.name) ?? "fair";
    shareClass.mainlineEvery = settings.mainlineEvery;
  }
  return table;
}

function setPercents(table: ClassTable, percents: PoolSettings["percents"]): void {
  table.all = [...percents]
    .map(([name, percent]) => Object.assign(table.byName.get(name) ?? newClass(name), { percent, credit: 0 }))
    .sort((a, b) => b.percent - a.percent || compareText(a.name, b.name));
  table.byName = new Map(table.all.map((shareClass) => [shareClass.name, shareClass]));
}

export function classNamed({ classes }: Pool, name: string): ShareClass {
  const shareClass = classes.byName.get(name);
  if (!shareClass) throw new Error(`there is no class ${name}`);
  return shareClass;
}

/** Slots that run a task or could take one. */
export function slotsOf({ classes, idleSlots }: Pool): number {
  return sum(classes.all, (shareClass) => shareClass.running) + idleSlots;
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

/** The most slots that the class may hold. A ceiling never rounds down to none. */
export function ceilingOf({ ceiling }: ShareClass, poolSlots: number): number {
  return ceiling === undefined ? Number.POSITIVE_INFINITY : Math.max(1, wholePart((ceiling * poolSlots) / 100));
}
