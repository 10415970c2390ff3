import { plural } from "../base/text.js";
import { formatElapsed, seconds } from "../base/time.js";
import type { PoolSummary, Sizing } from "../model/config/host-pools.js";

/** The arithmetic behind its number of hosts, and its problem if it has one. */
export function describePool(pool: PoolSummary, now: number): string[] {
  const { provider, sizing, problem, retryAt = 0 } = pool;
  const retry = retryAt > now ? `; the next try is in ${formatElapsed(retryAt - now)}` : "";
  return [
    ...(provider !== "static" && sizing ? arithmeticOf(pool, sizing) : []),
    ...(problem ? [problem + retry] : []),
  ];
}

function arithmeticOf({ allocator, maxHosts }: PoolSummary, sizing: Sizing): string[] {
  if (sizing.readyTasks + sizing.hostsAtLeast === 0) return [];
  const time = (count: number): string => formatElapsed(seconds(count));
  const work = `${time(sizing.runningSeconds)} running + ${time(sizing.queuedSeconds)} queued + ${time(sizing.sharedSeconds)} shared`;
  const byWork = `by work: (${work} - ${time(sizing.capacitySeconds)} of capacity) / ${time(sizing.newHostSeconds)} a host`;
  const choice = allocator === "duration" ? "the lesser" : "that";
  return [
    ...(allocator === "duration" ? [`${byWork} = ${sizing.hostsForWork} more`] : []),
    `by tasks: ${sizing.hostsForTasks} more for the ${plural(sizing.readyTasks, "ready task")}`,
    `${choice}, at least ${sizing.hostsAtLeast}, and within ${plural(maxHosts, "host")} in all: ${sizing.newHosts} more`,
  ];
}
