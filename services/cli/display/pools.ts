import { describePool } from "../../../lib/display/host-pool.js";
import type { PoolSummary } from "../../../lib/model/config/host-pools.js";
import { formatTime, print } from "../common/terminal.js";
import { printTable } from "./table.js";

export function printPools(pools: readonly PoolSummary[]): void {
  const rows = pools.map((it) => [
    ...[it.name, it.provider, it.provider === "static" ? "" : `${it.minHosts}-${it.maxHosts}`],
    ...[it.wantedHosts, it.startingHosts, it.runningHosts, it.leavingHosts, it.failedHosts, it.lostHosts],
  ]);
  printTable([["POOL", "PROVIDER", "BOUNDS", "WANTED", "STARTING", "RUNNING", "LEAVING", "FAILED", "LOST"], ...rows]);
  for (const pool of pools) {
    const lines = describePool(pool, Date.now());
    if (lines.length > 0) for (const line of ["", `${pool.name}:`, ...lines.map((it) => `  ${it}`)]) print(line);
  }
}

export function printHosts({ hosts }: PoolSummary): void {
  if (hosts.length === 0) return;
  print("");
  printTable([
    ["HOST", "STATE", "REQUESTED", "DETAIL"],
    ...hosts.map((it) => [it.name, it.state, formatTime(it.requestedAt), it.detail]),
  ]);
}
