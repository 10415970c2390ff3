import { plural } from "../../../lib/base/text.js";
import { formatElapsed } from "../../../lib/base/time.js";
import type { Branch } from "../../../lib/display/class-tree.js";
import { scarceAccounts, treeOfPool } from "../../../lib/display/class-tree.js";
import type { ClassStatus, ClusterStatus, PoolStatus } from "../../../lib/model/farm/status.js";
import type { WorkerSummary, WorkerTask } from "../../../lib/model/farm/worker.js";
import { DEFAULT_POOL, formatAmount, formatSize } from "../../../lib/model/resources.js";
import { print, rounded } from "../common/terminal.js";
import { printTable } from "./table.js";

const pairs = (table: Readonly<Record<string, string | number>>): string =>
  Object.entries(table)
    .map(([name, value]) => `${name}=${value}`)
    .join(" ");

export function printWorkers(workers: readonly (WorkerSummary & { sandbox: boolean })[]): void {
  const rows = workers.map((it) => {
    const runs = [
      ...(it.sandbox ? ["sandbox"] : []),
      ...(it.runsContainers ? ["containers"] : []),
      ...it.handlers.map((name) => `${name}()`),
    ].join(" ");
    const offer = [it.slots, formatSize(it.memory), pairs(it.resources), pairs(it.labels), runs];
    return [it.name, it.pool, it.state, it.runningSlots, ...offer, it.snapshotId, it.cause];
  });
  printTable([
    ["NAME", "POOL", "STATE", "BUSY", "SLOTS", "MEMORY", "RESOURCES", "LABELS", "RUNS", "SNAPSHOT", "CAUSE"],
    ...rows,
  ]);
}

export function printWorkerTasks(tasks: readonly WorkerTask[], total: number): void {
  print("");
  const rows = tasks.map(({ jobId, taskId, requestor, attempt, slots, startedAt }) => {
    return [jobId, taskId, requestor, attempt, slots, formatElapsed(Date.now() - startedAt)];
  });
  if (rows.length > 0) printTable([["JOB", "TASK", "REQUESTOR", "ATTEMPT", "SLOTS", "RAN"], ...rows]);
  if (total === 0 || total > rows.length) print(`It runs ${plural(total, "task")}${total > 0 ? " in all" : ""}.`);
}

export function printStatus(status: ClusterStatus, version: string, offline: readonly string[]): void {
  const limits = status.limits.map(({ name, used, limit }) => `${name} ${used} of ${limit}`);
  const fields = [
    ["Version", version],
    ["Slots", `${status.slots} on ${plural(status.workers, "worker")}, ${status.idleSlots} idle`],
    ["Work", `${plural(status.liveJobs, "live job")}, ${plural(status.unfinishedTasks, "unfinished task")}`],
    ["Limits", limits.join(", ")],
    ["Offline", offline.join(", ")],
  ];
  printTable(fields.filter(([, value]) => value !== ""));
  for (const pool of status.pools) {
    const tree = treeOfPool(status, pool.name);
    const isUnused = pool.slots === 0 && tree.every(({ item }) => item.waitingTasks === 0);
    if (isUnused && (pool.name !== DEFAULT_POOL || status.slots > 0)) continue;
    print("");
    print(describePool(pool));
    printClasses(tree);
    printScarce(tree);
  }
}

function indented({ item: { name, paused, percent }, depth }: Branch<ClassStatus>): string {
  return `${"  ".repeat(depth)}${name}${paused && percent > 0 ? " (paused)" : ""}`;
}

function printClasses(tree: readonly Branch<ClassStatus>[]): void {
  const rows = tree.map((branch) => {
    const { percent, targetSlots, runningSlots, loanedSlots, waitingTasks, preemptedTasks } = branch.item;
    return [
      indented(branch),
      ...[percent, targetSlots, runningSlots, loanedSlots, waitingTasks, preemptedTasks].map(rounded),
    ];
  });
  printTable([["CLASS", "PERCENT", "TARGET", "RUNNING", "LOANED", "WAITING", "PREEMPTED"], ...rows]);
}

function printScarce(tree: readonly Branch<ClassStatus>[]): void {
  const rows = scarceAccounts(tree).map((row) => {
    const { yardstick, resource, total, held, due } = row.account;
    return [yardstick, indented(row), ...[held, due, total].map((amount) => formatAmount(resource, amount))];
  });
  if (rows.length === 0) return;
  print("");
  printTable([["SCARCE", "CLASS", "HOLDS", "DUE", "OF"], ...rows]);
}

function describePool({ name, slots, idleSlots, reservedSlots, spread, rebalanceAt }: PoolStatus): string {
  const reserved = reservedSlots > 0 ? `, ${reservedSlots} reserved` : "";
  const rebalance = rebalanceAt === undefined ? "" : `; rebalancing in ${formatElapsed(rebalanceAt - Date.now())}`;
  return `Pool ${name}: ${plural(slots, "slot")}, ${idleSlots} idle${reserved}; spread ${rounded(spread)} points${rebalance}`;
}
