// The tree of a pool's classes, for readers.

import { addTo, sum } from "../../base/collections.js";
import type { ClassAccount, ClassStatus, ClusterStatus } from "../../model/farm/status.js";
import type { Contest } from "../../model/farm/trace.js";
import { isPoolSlots, type Yardstick } from "../common/accounts.js";
import type { Pool, ShareClass } from "../common/entities.js";
import { slotsOf } from "../fleet/classes.js";
import type { FleetState } from "../fleet/state.js";

/** A pool that has emptied keeps only the classes that used it. */
export function statusOfClasses(pool: Pool, hasEmptied: boolean): Pick<ClusterStatus, "classes" | "parentClasses"> {
  const slots = slotsOf(pool);
  const shown = pool.classes.all.filter((it) => !hasEmptied || it.slotSeconds > 0);
  const leavesIn = new Map<ShareClass, ShareClass[]>();
  for (const leaf of shown) for (let it: ShareClass | undefined = leaf; it; it = it.parent) addTo(leavesIn, it, leaf);

  const statusOf = (shareClass: ShareClass): ClassStatus => {
    const leaves = leavesIn.get(shareClass) ?? [];
    const [targetSlots, runningSlots] = [(slots * shareClass.overallPercent) / 100, sum(leaves, (it) => it.running)];
    return {
      pool: pool.name,
      name: shareClass.name,
      parent: shareClass.parent?.name ?? "",
      paused: shareClass.isPaused,
      percent: shareClass.overallPercent,
      targetSlots,
      runningSlots,
      loanedSlots: Math.max(0, runningSlots - targetSlots),
      waitingTasks: sum(leaves, (it) => it.waitingTasks),
      slotSeconds: sum(leaves, (it) => it.slotSeconds),
      preemptedTasks: sum(leaves, (it) => it.preempted),
      credit: sum(leaves, (it) => it.slots.credit),
      accounts: pool.classes.yardsticks.flatMap((yardstick) => accountOf(shareClass, leaves, yardstick) ?? []),
    };
  };
  return {
    classes: shown.map(statusOf),
    parentClasses: pool.classes.parents.filter((it) => leavesIn.has(it)).map(statusOf),
  };
}

function accountOf(
  { accounts }: ShareClass,
  leaves: readonly ShareClass[],
  yardstick: Yardstick,
): ClassAccount | undefined {
  const { name, resource, isLimit, isScarce, total } = yardstick;
  const account = accounts.get(name);
  if (account?.yardstick !== yardstick) return undefined;
  const credit = sum(leaves, (leaf) => leaf.accounts.get(name)?.credit ?? 0);
  return {
    yardstick: name,
    resource: isLimit ? "" : resource,
    scarce: isScarce,
    total,
    held: account.held,
    due: account.due,
    credit,
  };
}

/** Of everything but a pool's slots. */
export function contestsIn({ fleet }: FleetState): Contest[] {
  return [...fleet.pools].flatMap(({ name: pool, classes }) =>
    classes.yardsticks.flatMap((yardstick) => {
      if (!yardstick.isScarce || isPoolSlots(yardstick)) return [];
      const parts = classes.all.flatMap(({ name: className, accounts }) => {
        const account = accounts.get(yardstick.name);
        if (account?.yardstick !== yardstick || account.held + account.due === 0) return [];
        return { className, held: account.held / yardstick.total, due: account.due / yardstick.total };
      });
      return parts.length > 1 ? { pool, yardstick: yardstick.name, parts } : [];
    }),
  );
}
