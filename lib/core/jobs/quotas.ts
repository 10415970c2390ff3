// How much of each shared bound a class may hold.

import { addCount, sum } from "../../base/collections.js";
import { Refusal } from "../../base/refusal.js";
import { quote } from "../../base/text.js";
import { seconds } from "../../base/time.js";
import { classesIn, leavesOf, lineageOf } from "../../model/config/class-tree.js";
import {
  formatHeld,
  type QuotaStatus,
  SHARED_BOUND_NAMES,
  SHARED_BOUNDS,
  type SharedBound,
  type StoredByClass,
} from "../../model/config/quota.js";
import { partAmongKnown } from "../../policy/quota.js";
import type { JobsState } from "./state.js";

const RETRY_AFTER_MS = seconds(5);

interface Use {
  size: number;
  total: number;
  byClass: ReadonlyMap<string, number>;
}

function useOf(state: JobsState, bound: SharedBound): Use {
  const { settings, queue, stored } = state;
  switch (bound) {
    case "tasks":
      return { size: settings.throttle, total: state.saga.unfinishedTasks, byClass: queue.held.tasks };
    case "requestors":
      return { size: settings.maxRequestors, total: queue.requestors.size, byClass: queue.held.requestors };
    case "storedBytes":
      return { ...stored, size: settings.maxStoredBytes || stored.room };
    case "schedules": {
      const byClass = new Map<string, number>();
      for (const { definition } of state.schedules.byName.values())
        addCount(byClass, queue.classify(definition.job.requestor).className, 1);
      return { size: settings.maxSchedules, total: state.schedules.byName.size, byClass };
    }
  }
}

/** Undefined for one with children, unless an admin has set its quota, and where there is no bound. */
function quotaOf({ settings }: JobsState, className: string, bound: SharedBound, use: Use): QuotaStatus | undefined {
  const heldBy = (name: string): number => use.byClass.get(name) ?? 0;
  const [set, held] = [settings.quotas.get(className)?.[bound], sum(classesIn(settings, className), heldBy)];
  const byOthers = use.total - held;
  if (set !== undefined)
    return { className, bound, held, most: Math.min(set, Math.max(0, use.size - byOthers)), isSet: true };
  const leaves = leavesOf(settings);
  if (!leaves.includes(className) || !Number.isFinite(use.size)) return undefined;
  const known = leaves.filter((name) => name !== className).map(heldBy);
  return { className, bound, held, most: partAmongKnown(use.size, byOthers, known), isSet: false };
}

export function quotasOf(state: JobsState): QuotaStatus[] {
  const uses = SHARED_BOUND_NAMES.map((bound) => [bound, useOf(state, bound)] as const);
  const names = [...state.settings.percents.keys()].sort();
  return names.flatMap((name) => uses.flatMap(([bound, use]) => quotaOf(state, name, bound, use) ?? []));
}

/** Why the class cannot take so much more, if it cannot. */
export function whyOverQuota(
  state: JobsState,
  className: string,
  bound: SharedBound,
  more: number,
): string | undefined {
  if (more <= 0) return undefined;
  const use = useOf(state, bound);
  const isRoomy = use.total + more <= use.size / 2;
  if (isRoomy && state.settings.quotas.size === 0) return undefined;
  const passed = lineageOf(state.settings, className)
    .filter((name) => !isRoomy || state.settings.quotas.has(name))
    .flatMap((name) => quotaOf(state, name, bound, use) ?? [])
    .find(({ held, most }) => held + more > most);
  if (!passed) return undefined;

  const { noun, setting, flag } = SHARED_BOUNDS[bound];
  const [held, most, size, added] = [passed.held, passed.most, use.size, more].map((it) => formatHeld(bound, it));
  const isSet = passed.most === state.settings.quotas.get(passed.className)?.[bound];
  const origin = isSet ? "" : `, its part of the ${setting} of ${size}`;
  const command = `\`allot admin quota set ${passed.className} ${flag}\``;
  const outlook = bound === "storedBytes" && more === 1 ? "which is full" : `and ${added} more would pass that`;
  return (
    `class ${quote(passed.className)} has a quota of ${most} for ${noun}${origin}; it holds ${held}, ${outlook}. ` +
    `An admin raises it with ${command}${isSet ? "" : ` or the setting ${setting}`}`
  );
}

export function requireQuota(state: JobsState, className: string, bound: SharedBound, more: number): void {
  const why = whyOverQuota(state, className, bound, more);
  if (why) throw new Refusal("RESOURCE_EXHAUSTED", why, RETRY_AFTER_MS);
}

/** A class whose logs and files fill its quota starts nothing, so that nothing which it has written need be dropped. */
export function noteStored(state: JobsState, stored: StoredByClass): void {
  state.stored = stored;
  const { pools } = state.fleet;
  const full = [...stored.byClass.keys()].filter((name) => whyOverQuota(state, name, "storedBytes", 1));
  if (full.length === pools.fullClasses.size && full.every((name) => pools.fullClasses.has(name))) return;
  pools.fullClasses = new Set(full);
  state.fleet.configure(state.settings);
}
