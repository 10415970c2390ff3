import type { Execution } from "../../../lib/agent/execution.js";
import { TaskFault } from "../../../lib/agent/stop.js";
import type { Connection } from "../../../lib/transport/connection.js";
import { AllotError } from "../../../lib/transport/errors.js";
import { WorkerService } from "../../../lib/wire/gen/allot/v1/worker_service_pb.js";
import type { SetupLog } from "./setup-log.js";

/** By the name of the variable. */
export type Secrets = Readonly<Record<string, string>>;

export async function fetchSecrets(connection: Connection, { attempt }: Execution, log: SetupLog): Promise<Secrets> {
  const read = () =>
    connection.call(WorkerService.method.readSecrets, { attempt }, log.signal).catch((error) => {
      throw error instanceof AllotError && error.code === "PERMISSION_DENIED" ? new TaskFault(error.message) : error;
    });
  const { values, notes } = await log.step("fetching its secrets", read);
  for (const note of notes) log.note(note);
  return values;
}
