// Pools and classes, for readers.

import { sum } from "../../base/collections.js";
import { compareText } from "../../base/text.js";
import type { ClusterStatus, PoolStatus } from "../../model/farm/status.js";
import type { Farm } from "../../model/farm/trace.js";
import type { Lane, Pool } from "../common/entities.js";
import { slotsOf } from "../fleet/classes.js";
import { capacityOf } from "../fleet/placement.js";
import { abilitiesOf } from "../hosts/offers.js";
import { isStatic } from "../hosts/pools.js";
import type { JobsState } from "../jobs/state.js";
import { spreadIn } from "../shares/dues.js";
import { statusOfClasses } from "./classes.js";

export function statusOf(state: JobsState): ClusterStatus {
  const { fleet, limits } = state;
  const reported = [...fleet.pools].filter((pool) => pool.hasHadWorkers).sort((a, b) => compareText(a.name, b.name));
  const pools = reported.map((pool) => statusOfPool(state, pool));
  const trees = reported.map((pool) => statusOfClasses(pool, fleet.pools.hasEmptied(pool)));
  return {
    slots: sum(pools, (pool) => pool.slots),
    idleSlots: sum(pools, (pool) => pool.idleSlots),
    workers: fleet.workers.size - fleet.counts.disconnected,
    liveJobs: state.jobs.size,
    unfinishedTasks: state.saga.unfinishedTasks,
    pools,
    classes: trees.flatMap((tree) => tree.classes),
    parentClasses: trees.flatMap((tree) => tree.parentClasses),
    limits: [...state.settings.limits]
      .sort(([a], [b]) => compareText(a, b))
      .map(([name, limit]) => ({ name, limit, used: limits.usedOf(name) })),
  };
}

function statusOfPool(state: JobsState, pool: Pool): PoolStatus {
  const couldHaveMore = ({ waiting, running, shareClass, kind }: Lane): boolean =>
    waiting > 0 && !shareClass.isPaused && running < capacityOf(state, kind);
  return {
    name: pool.name,
    slots: slotsOf(pool),
    idleSlots: pool.idleSlots,
    reservedSlots: sum(pool.classes.all, (shareClass) => shareClass.slots.reserved),
    spread: spreadIn(pool, couldHaveMore),
    rebalanceAt: rebalanceTimeOf(state, pool),
  };
}

/** There is none once its time has come and nothing that could be stopped would help. */
function rebalanceTimeOf({ settings }: JobsState, { unbalancedSince, futileUntil }: Pool): number | undefined {
  if (unbalancedSince === undefined) return undefined;
  const at = unbalancedSince + settings.rebalanceMinDurationMs;
  return futileUntil !== undefined && futileUntil > at ? undefined : at;
}

/** The workers that no provider started, and the pools with what their hosts are known to offer. */
export function farmOf({ fleet, hosts }: JobsState): Farm {
  const pools = [...hosts.pools.values()].filter((pool) => !isStatic(pool));
  const own = [...fleet.workers.values()].filter(
    ({ name, state }) => state === "active" && !pools.some((pool) => pool.hosts.has(name)),
  );
  return {
    machines: new Map(),
    workers: own.flatMap(({ abilities }) => abilities ?? []),
    pools: pools.map((pool) => {
      const { memory: memoryPerHost, labels, resources } = abilitiesOf(pool);
      return { ...pool.config, ...pool.bounds, memoryPerHost, labels, resources };
    }),
  };
}
