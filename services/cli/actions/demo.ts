import { setTimeout as sleep } from "node:timers/promises";
import { sum } from "../../../lib/base/collections.js";
import { seconds } from "../../../lib/base/time.js";
import type { Connection } from "../../../lib/transport/connection.js";
import { AdminService, type ClassStatus } from "../../../lib/wire/gen/allot/v1/admin_service_pb.js";
import { JobService } from "../../../lib/wire/gen/allot/v1/job_service_pb.js";
import { stopRequests } from "../common/signals.js";
import { note, print, rounded } from "../common/terminal.js";
import { bar } from "../display/progress.js";
import { printTable } from "../display/table.js";
import { withLocalCluster } from "./local-cluster.js";

const SLOTS_OF_WORKERS = [8, 8];
/** Lengths differ, so that equal numbers of tasks would not give equal shares of time. */
const TASK_SECONDS = { land: 0.3, diff: 1.2, sandbox: 0.6 };
const BACKLOG = 2_000;
/** The longest task, after which nothing started under the old conditions is left. */
const SETTLE_MS = seconds(1.5);
const MEASURE_MS = seconds(6);

export async function demo(): Promise<void> {
  const { first: signal } = stopRequests();
  note(`Starting PostgreSQL, a scheduler and two workers with ${sum(SLOTS_OF_WORKERS, Number)} slots in all…`);
  await withLocalCluster(
    SLOTS_OF_WORKERS.map((slots) => ({ slots })),
    async (connection) => {
      const setPercents = (percents: Record<string, number>): Promise<unknown> =>
        connection.call(AdminService.method.updateSettings, { settings: { percents } });

      await setPercents({ land: 50, diff: 30, sandbox: 20 });
      const jobIds = await submitBacklogs(connection);
      await measure(connection, signal, "1. Three classes each queue more `sleep` commands than the farm can run.");

      await setPercents({ land: 20, diff: 20, sandbox: 60 });
      await measure(connection, signal, "2. An admin changes the percents while they run.");

      await connection.call(JobService.method.killJob, { jobId: jobIds.get("sandbox") });
      await measure(connection, signal, "3. Sandbox runs out of work, and its slots are lent to the others.");
    },
  );
  note("");
  note("The cluster is stopped and its files are removed. `npm start` runs one that stays.");
}

async function submitBacklogs(connection: Connection): Promise<Map<string, string>> {
  const jobIds = new Map<string, string>();
  for (const [name, length] of Object.entries(TASK_SECONDS)) {
    const tasks = Array.from({ length: BACKLOG }, (_, index) => ({ id: `${index}`, argv: ["sleep", `${length}`] }));
    const { jobId } = await connection.call(JobService.method.submitJob, { job: { requestor: `${name}-bot`, tasks } });
    jobIds.set(name, jobId);
  }
  return jobIds;
}

async function measure(connection: Connection, signal: AbortSignal, title: string): Promise<void> {
  const sampleAfter = async (ms: number): Promise<ClassStatus[]> => {
    await sleep(ms, undefined, { signal }).catch(() => signal.throwIfAborted());
    return (await connection.call(AdminService.method.getStatus, {})).classes;
  };
  print("");
  print(title);
  const before = await sampleAfter(SETTLE_MS);
  const after = await sampleAfter(MEASURE_MS);
  const usedBy = ({ name, slotSeconds }: ClassStatus): number =>
    slotSeconds - (before.find((share) => share.name === name)?.slotSeconds ?? 0);

  const rows = after.map((share) => {
    const actual = usedBy(share) / sum(after, usedBy);
    const [target, loaned] = [`${rounded(share.percent)}%`, rounded(share.loanedSlots)];
    return [share.name, target, `${(100 * actual).toFixed(1)}%`, bar(actual), loaned, share.waitingTasks];
  });
  printTable([["CLASS", "TARGET", "ACTUAL", "SHARE OF SLOT TIME", "LOANED", "WAITING"], ...rows]);
}
