import { formatNumber } from "../../../lib/base/text.js";
import { formatElapsed } from "../../../lib/base/time.js";
import { fromTimestamp } from "../../../lib/wire/basics.js";
import { JobService } from "../../../lib/wire/gen/allot/v1/job_service_pb.js";
import type { ClientFlags } from "../common/flags.js";
import { note } from "../common/terminal.js";
import { printTable } from "../display/table.js";
import { ask } from "./session.js";

export function queue(flags: ClientFlags & { pool?: string; class?: string; limit?: number }): Promise<void> {
  const request = { pool: flags.pool, className: flags.class, limit: flags.limit };
  return ask(flags, [JobService.method.listQueue, request], ({ tasks, total }) => {
    if (total === 0) return note("Nothing waits for room.");
    const rows = tasks.map((it) => {
      const waited = it.jobId && formatElapsed(Math.max(0, Date.now() - (fromTimestamp(it.readyAt) ?? 0)));
      const job = it.jobId || `(repo ${it.repo})`;
      return [
        it.pool,
        it.place,
        it.className,
        it.requestor,
        job,
        it.taskId,
        it.priority,
        it.slots,
        waited,
        it.obstacle,
      ];
    });
    const heads = ["POOL", "PLACE", "CLASS", "REQUESTOR", "JOB", "TASK", "JOB PRIORITY", "SLOTS", "WAITED", "OBSTACLE"];
    if (rows.length > 0) printTable([heads, ...rows]);
    if (total > rows.length) note(`These are ${formatNumber(rows.length)} of ${formatNumber(total)}.`);
  });
}
