// The classes of one pool, as the settings give them.

import { sum } from "../../base/collections.js";
import { compareText, quote } from "../../base/text.js";
import { leavesOf, lineageOf, overallPercents } from "../../model/config/class-tree.js";
import type { Settings } from "../../model/config/settings.js";
import { orderOf } from "../../model/config/settings.js";
import { SLOTS } from "../../model/resources.js";
import { newAccount, newYardstick } from "../common/accounts.js";
import type { ClassTable, Pool, ShareClass } from "../common/entities.js";

export function newClassTable(): ClassTable {
  const slots = newYardstick({ name: SLOTS });
  return {
    all: [],
    parents: [],
    byName: new Map(),
    isByPercent: true,
    slots,
    yardsticks: [slots],
    hasUnsavedCredit: false,
  };
}

/** A class that stays keeps its queue, its counters and its credit. */
export function configureClasses(table: ClassTable, settings: Settings, full: ReadonlySet<string>): ClassTable {
  const { percents, parents, ceilings } = settings;
  const [overall, paused] = [overallPercents(settings), new Set(settings.paused)];
  table.byName = new Map([...percents.keys()].map((name) => [name, table.byName.get(name) ?? newClass(name, table)]));
  for (const [name, shareClass] of table.byName) {
    const lineage = lineageOf(settings, name);
    shareClass.parent = table.byName.get(parents.get(name) ?? "");
    shareClass.percent = percents.get(name) ?? 0;
    shareClass.overallPercent = overall.get(name) ?? 0;
    shareClass.isFull = full.has(name);
    shareClass.isPaused =
      shareClass.isFull || shareClass.overallPercent === 0 || lineage.some((member) => paused.has(member));
    shareClass.ceiling = ceilings.get(name);
    shareClass.isUnderCeiling = lineage.some((member) => ceilings.has(member));
    shareClass.order = orderOf(settings, name);
    shareClass.mainlineEvery = settings.mainlineEvery;
    Object.assign(shareClass.slots, { parent: shareClass.parent?.slots, ceiling: shareClass.ceiling });
  }
  const leaves = new Set(leavesOf(settings));
  const sorted = [...table.byName.values()].sort(
    (a, b) => b.overallPercent - a.overallPercent || compareText(a.name, b.name),
  );
  table.all = sorted.filter(({ name }) => leaves.has(name));
  table.parents = sorted.filter(({ name }) => !leaves.has(name));
  table.isByPercent = parents.size === 0 && settings.repaymentHalfLifeMs === 0;
  table.survey = undefined;
  return table;
}

export function classNamed({ classes }: Pool, name: string): ShareClass {
  const shareClass = classes.byName.get(name);
  if (!shareClass) throw new Error(`there is no class ${name}`);
  return shareClass;
}

/** Of a class that is paused, for a job in it. */
export function describePause(shareClass: ShareClass): string {
  if (shareClass.isFull)
    return `the logs and files of its class ${quote(shareClass.name)} fill its quota; see \`allot admin quota get\``;
  let cause = shareClass;
  while (cause.parent?.isPaused) cause = cause.parent;
  const own = `its class ${quote(shareClass.name)}`;
  const who = cause === shareClass ? own : `${own} is under ${quote(cause.name)}, which`;
  return `${who} is paused${cause.percent === 0 ? " at 0%" : ""}`;
}

/** Slots that run a task or could take one. */
export function slotsOf({ classes, idleSlots }: Pool): number {
  return sum(classes.all, (shareClass) => shareClass.running) + idleSlots;
}

function newClass(name: string, table: ClassTable): ShareClass {
  const slots = newAccount(table.slots);
  return {
    name,
    parent: undefined,
    percent: 0,
    overallPercent: 0,
    isPaused: true,
    isFull: false,
    order: "fair",
    starts: 0,
    mainlineEvery: 1,
    ceiling: undefined,
    isUnderCeiling: false,
    accounts: new Map([[SLOTS, slots]]),
    slots,
    running: 0,
    waiting: 0,
    waitingTasks: 0,
    lanes: new Map(),
    servedLanes: new Set(),
    forced: new Map(),
    attempts: new Set(),
    slotSeconds: 0,
    preempted: 0,
    held: 0,
  };
}
