// Workers, pools and classes, for readers.

import { sum } from "../../base/collections.js";
import { compareText } from "../../base/text.js";
import type { ClassStatus, ClusterStatus, PoolStatus } from "../../model/farm/status.js";
import type { Farm } from "../../model/farm/trace.js";
import type { WorkerSummary } from "../../model/farm/worker.js";
import { SLOTS } from "../../model/resources.js";
import { sharesOf, spreadOf } from "../../policy/shares.js";
import type { Pool } from "../common/entities.js";
import { slotsOf } from "../fleet/classes.js";
import { isStatic } from "../hosts/pools.js";
import type { JobsState } from "../jobs/state.js";

export function connectedWorkers({ fleet }: JobsState): WorkerSummary[] {
  return [...fleet.workers.values()]
    .sort((a, b) => compareText(a.name, b.name))
    .flatMap(({ name, state, abilities, capacity, snapshotId, heardAt }) => {
      if (state === "disconnected" || !abilities) return [];
      const cause = state === "quarantined" ? (fleet.quarantines.get(name)?.cause ?? "") : "";
      return { name, state, cause, runningSlots: capacity.usedOf(SLOTS), snapshotId, heardAt, ...abilities };
    });
}

export function statusOf(state: JobsState): ClusterStatus {
  const { fleet, limits } = state;
  const reported = [...fleet.pools].filter((pool) => pool.hasHadWorkers).sort((a, b) => compareText(a.name, b.name));
  const pools = reported.map((pool) => statusOfPool(state, pool));
  return {
    slots: sum(pools, (pool) => pool.slots),
    idleSlots: sum(pools, (pool) => pool.idleSlots),
    workers: fleet.workers.size - fleet.counts.disconnected,
    liveJobs: state.jobs.size,
    unfinishedTasks: state.saga.unfinishedTasks,
    pools,
    classes: reported.flatMap((pool) => statusOfClasses(pool, fleet.pools.hasEmptied(pool))),
    limits: [...state.settings.limits]
      .sort(([a], [b]) => compareText(a, b))
      .map(([name, limit]) => ({ name, limit, used: limits.usedOf(name) })),
  };
}

function statusOfPool({ settings }: JobsState, pool: Pool): PoolStatus {
  const { name, idleSlots, classes, unbalancedSince } = pool;
  const slots = slotsOf(pool);
  return {
    name,
    slots,
    idleSlots,
    reservedSlots: sum(classes.all, (shareClass) => shareClass.reserved),
    spread: slots === 0 ? 0 : spreadOf(slots, sharesOf(slots, classes.all)),
    rebalanceAt: unbalancedSince === undefined ? undefined : unbalancedSince + settings.rebalanceMinDurationMs,
  };
}

/** A pool that has emptied keeps only the classes that used it. */
function statusOfClasses(pool: Pool, hasEmptied: boolean): ClassStatus[] {
  const totalPercent = sum(pool.classes.all, (shareClass) => shareClass.percent);
  const classes = hasEmptied ? pool.classes.all.filter((it) => it.slotSeconds > 0) : pool.classes.all;
  return sharesOf(slotsOf(pool), classes).map(({ demand, target }) => ({
    pool: pool.name,
    name: demand.name,
    percent: demand.percent && (100 * demand.percent) / totalPercent,
    targetSlots: target,
    runningSlots: demand.running,
    loanedSlots: Math.max(0, demand.running - target),
    waitingTasks: demand.waitingTasks,
    slotSeconds: demand.slotSeconds,
    preemptedTasks: demand.preempted,
    credit: demand.credit,
  }));
}

/** The workers that no provider started count as one machine in each pool. */
export function farmOf({ fleet, hosts: { pools: hostPools } }: JobsState): Farm {
  const machines = new Map([...fleet.pools].map((pool) => [pool.name, slotsOf(pool)]));
  const pools = [...hostPools.values()].filter((pool) => !isStatic(pool));
  for (const { config, hosts } of pools) {
    const provided = [...hosts.keys()].reduce(
      (slots, name) => slots + (fleet.workers.get(name)?.abilities?.slots ?? 0),
      0,
    );
    machines.set(config.name, (machines.get(config.name) ?? 0) - provided);
  }
  return {
    machines: new Map([...machines].filter(([, slots]) => slots > 0)),
    pools: pools.map(({ config, bounds }) => ({ ...config, ...bounds })),
  };
}
