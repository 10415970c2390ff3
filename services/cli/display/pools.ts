import type { PoolSummary, Sizing } from "../../../lib/model/pools.js";
import { plural } from "../../../lib/model/text.js";
import { formatElapsed, seconds } from "../../../lib/model/time.js";
import { printTable } from "./table.js";
import { formatTime, print } from "./terminal.js";

export function printPools(pools: readonly PoolSummary[]): void {
  const rows = pools.map((it) => [
    ...[it.name, it.provider, it.provider === "static" ? "" : `${it.minHosts}-${it.maxHosts}`],
    ...[it.wantedHosts, it.startingHosts, it.runningHosts, it.leavingHosts, it.failedHosts, it.lostHosts],
  ]);
  printTable([["POOL", "PROVIDER", "BOUNDS", "WANTED", "STARTING", "RUNNING", "LEAVING", "FAILED", "LOST"], ...rows]);
  for (const pool of pools) {
    const { name, provider, sizing, problem, retryAt = 0 } = pool;
    const retry = retryAt > Date.now() ? `; the next try is in ${formatElapsed(retryAt - Date.now())}` : "";
    const lines = [
      ...(provider !== "static" && sizing ? arithmeticOf(pool, sizing) : []),
      ...(problem ? [problem + retry] : []),
    ];
    if (lines.length > 0) for (const line of ["", `${name}:`, ...lines.map((it) => `  ${it}`)]) print(line);
  }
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

export function printHosts({ hosts }: PoolSummary): void {
  if (hosts.length === 0) return;
  print("");
  printTable([
    ["HOST", "STATE", "REQUESTED", "DETAIL"],
    ...hosts.map((it) => [it.name, it.state, formatTime(it.requestedAt), it.detail]),
  ]);
}
