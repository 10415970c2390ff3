import { plural } from "../../../lib/model/text.js";
import { formatElapsed } from "../../../lib/model/time.js";
import { fromTimestamp, workerStates } from "../../../lib/wire/basics.js";
import {
  AdminService,
  type GetStatusResponse,
  type ListChangesResponse,
  ListChangesResponseSchema,
} from "../../../lib/wire/gen/allot/v1/admin_service_pb.js";
import type { ClientFlags } from "../commands/flags.js";
import { printTable } from "../display/table.js";
import { formatNumber, formatTime, note, print } from "../display/terminal.js";
import { ask, connected, gatherPages, printJson } from "./session.js";

export function workers(flags: ClientFlags): Promise<void> {
  return ask(flags, [AdminService.method.listWorkers, {}], ({ workers }) => {
    const rows = workers.map(({ name, state, runningSlots, slots, snapshotId, handlers }) => {
      return [name, workerStates.fromWire(state), runningSlots, slots, snapshotId, handlers.join(", ")];
    });
    if (rows.length > 0) printTable([["NAME", "STATE", "RUNNING", "SLOTS", "SNAPSHOT", "HANDLERS"], ...rows]);
    else note("No worker is connected; start one with `allot worker`.");
  });
}

export function status(flags: ClientFlags): Promise<void> {
  return ask(flags, [AdminService.method.getStatus, {}], printStatus);
}

function printStatus(status: GetStatusResponse): void {
  const rebalanceAt = fromTimestamp(status.rebalanceAt);
  const rebalance = rebalanceAt === undefined ? "" : `; rebalancing in ${formatElapsed(rebalanceAt - Date.now())}`;
  printTable([
    ["Version", status.version],
    ["Slots", `${status.slots} on ${plural(status.workers, "worker")}, ${status.idleSlots} idle`],
    ["Work", `${plural(status.liveJobs, "live job")}, ${plural(status.unfinishedTasks, "unfinished task")}`],
    ["Spread", `${formatNumber(status.spread)} points${rebalance}`],
    ...(status.offlineWorkers.length > 0 ? [["Offline", status.offlineWorkers.join(", ")]] : []),
  ]);
  print("");
  const rows = status.classes.map((share) => {
    const { percent, targetSlots, runningSlots, loanedSlots, waitingTasks, preemptedTasks } = share;
    const figures = [percent, targetSlots, runningSlots, loanedSlots, waitingTasks, preemptedTasks];
    return [share.name, ...figures.map(formatNumber)];
  });
  printTable([["CLASS", "PERCENT", "TARGET", "RUNNING", "LOANED", "WAITING", "PREEMPTED"], ...rows]);
}

export async function changes(flags: ClientFlags & { limit: number }): Promise<void> {
  const response = await connected(flags, (connection) =>
    gatherPages<ListChangesResponse>(
      flags.limit,
      (page) => page.changes,
      (paging) => connection.call(AdminService.method.listChanges, paging),
    ),
  );
  if (flags.json) return printJson(ListChangesResponseSchema, response);
  const rows = response.changes.map(({ madeAt, madeBy, description }) => {
    return [formatTime(fromTimestamp(madeAt) ?? 0), madeBy, description];
  });
  if (rows.length > 0) printTable([["TIME", "BY", "CHANGE"], ...rows]);
  else note("Nothing has been changed.");
}

export function offline(flags: ClientFlags, name: string): Promise<void> {
  return ask(flags, [AdminService.method.offlineWorker, { name }], ({ runningTasks }) =>
    print(`${name} is offline, with ${plural(runningTasks, "task")} to finish`),
  );
}

export function reinstate(flags: ClientFlags, name: string): Promise<void> {
  return ask(flags, [AdminService.method.reinstateWorker, { name }], () => print(`${name} is reinstated`));
}
