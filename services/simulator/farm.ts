// What a trace is run on.

import { plural, quote } from "../../lib/base/text.js";
import type { Farm, TraceTask } from "../../lib/model/farm/trace.js";
import { DEFAULT_POOL } from "../../lib/model/resources.js";

export interface Placed extends TraceTask {
  pools?: readonly string[];
}

/** Its own pool if the farm has that, or else the one named as its requestor, the default one, or the only one. */
function poolOf({ pool, requestor }: TraceTask, { machines, pools }: Farm): string | undefined {
  const names = new Set([...machines.keys(), ...pools.map(({ name }) => name)]);
  return (
    [pool, requestor, DEFAULT_POOL].find((name) => names.has(name)) ?? (names.size === 1 ? [...names][0] : undefined)
  );
}

/** Why it could never start, if so. */
export function misfitOf(task: TraceTask, farm: Farm): string | undefined {
  const name = poolOf(task, farm);
  if (name === undefined) return `there is no pool ${quote(task.pool || DEFAULT_POOL)}`;
  const hosts = farm.pools.find((pool) => pool.name === name && pool.maxHosts > 0);
  const most = Math.max(farm.machines.get(name) ?? 0, hosts?.slotsPerHost ?? 0);
  return task.slots > most ? `it needs ${plural(task.slots, "slot")}, and no machine has more than ${most}` : undefined;
}

export function place(task: TraceTask, farm: Farm): Placed | undefined {
  if (misfitOf(task, farm)) return undefined;
  const name = poolOf(task, farm) ?? DEFAULT_POOL;
  return name === DEFAULT_POOL ? task : { ...task, pools: [name] };
}
