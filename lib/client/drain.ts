import { setTimeout as sleep } from "node:timers/promises";
import type { Connection } from "../transport/connection.js";
import { AllotError } from "../transport/errors.js";
import { AdminService, WorkerState } from "../wire/gen/allot/v1/admin_service_pb.js";

const LOOK_EVERY_MS = 500;

export async function untilDrained(
  connection: Connection,
  name: string,
  onChange?: (tasks: number) => void,
): Promise<void> {
  for (let before = 0; ; await sleep(LOOK_EVERY_MS)) {
    const { worker, runningTasks } = await connection.call(AdminService.method.getWorker, { name });
    if (worker?.state === WorkerState.ACTIVE) throw new AllotError("ABORTED", `${name} has been reinstated meanwhile`);
    if (runningTasks === 0) return;
    if (runningTasks !== before) onChange?.(runningTasks);
    before = runningTasks;
  }
}
