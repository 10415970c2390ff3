import { plural } from "../../../lib/base/text.js";
import { untilDrained } from "../../../lib/client/drain.js";
import { fromTimestamp } from "../../../lib/wire/basics.js";
import {
  AdminService,
  type ListChangesResponse,
  ListChangesResponseSchema,
} from "../../../lib/wire/gen/allot/v1/admin_service_pb.js";
import { statusFromWire, workerFromWire, workerTaskFromWire } from "../../../lib/wire/status.js";
import { UsageError } from "../common/failure.js";
import type { ClientFlags } from "../common/flags.js";
import { formatTime, note, print } from "../common/terminal.js";
import { printStatus, printWorkers, printWorkerTasks } from "../display/cluster.js";
import { printTable } from "../display/table.js";
import { ask, connected, gatherPages, printJson } from "./session.js";

export function workers(flags: ClientFlags, name?: string): Promise<void> {
  if (name !== undefined)
    return ask(flags, [AdminService.method.getWorker, { name }], ({ worker, tasks, runningTasks }) => {
      if (worker) printWorkers([workerFromWire(worker)]);
      printWorkerTasks(tasks.map(workerTaskFromWire), runningTasks);
    });
  return ask(flags, [AdminService.method.listWorkers, {}], ({ workers }) => {
    if (workers.length > 0) printWorkers(workers.map(workerFromWire));
    else note("No worker is connected; start one with `allot worker`.");
  });
}

export function status(flags: ClientFlags): Promise<void> {
  return ask(flags, [AdminService.method.getStatus, {}], (status) =>
    printStatus(statusFromWire(status), status.version, status.offlineWorkers),
  );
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
  else note("There is no change to show. A token that sees only some requestors sees only its own.");
}

export async function offline(flags: ClientFlags & { reason?: string; wait?: boolean }, name: string): Promise<void> {
  await ask(flags, [AdminService.method.offlineWorker, { name, reason: flags.reason }], ({ runningTasks }) =>
    print(`${name} is offline, with ${plural(runningTasks, "task")} to finish`),
  );
  if (!flags.wait) return;
  await connected(flags, (connection) =>
    untilDrained(connection, name, (tasks) => note(`waiting for ${plural(tasks, "task")}`)),
  );
  note(`${name} runs nothing`);
}

export function reinstate(flags: ClientFlags, name: string): Promise<void> {
  return ask(flags, [AdminService.method.reinstateWorker, { name }], () => print(`${name} is reinstated`));
}

export function shutdown(flags: ClientFlags & { all?: boolean; now?: boolean }, name?: string): Promise<void> {
  if (!name === !flags.all) throw new UsageError("give either a worker's name or --all");
  return ask(flags, [AdminService.method.shutDownWorkers, { name, all: flags.all, now: flags.now }], ({ workers }) => {
    for (const worker of workers)
      print(`${worker} is ${flags.now ? "stopping" : "finishing"} its tasks, and will exit`);
    if (workers.length === 0) note("No worker is connected.");
  });
}
