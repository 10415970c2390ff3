import { messageOf } from "../base/text.js";
import type { TaskDefinition } from "../model/job/definition.js";
import type { AttemptId } from "../model/job/status.js";
import type { Connection } from "../transport/connection.js";
import { taskDefinitionToWire } from "../wire/definition.js";
import { WorkerService } from "../wire/gen/allot/v1/worker_service_pb.js";
import type { Stop } from "./stop.js";

/** Sends the tasks that an attempt yields, in order. If they are refused, the attempt is stopped and fails. */
export class Yielder {
  private readonly unsent: TaskDefinition[] = [];
  private sending = Promise.resolve();

  constructor(
    private readonly connection: Connection,
    private readonly attempt: AttemptId,
    private readonly stop: Stop,
  ) {}

  add(tasks: readonly TaskDefinition[]): void {
    if (this.unsent.length === 0) this.sending = this.sending.then(() => this.send());
    for (const task of tasks) this.unsent.push(task);
  }

  fail(error: unknown): void {
    this.stop.request({ outcome: "Failed", cause: messageOf(error) });
  }

  /** Resolves once all so far are stored, or the attempt is to stop. */
  flush(): Promise<void> {
    return this.sending;
  }

  private async send(): Promise<void> {
    const { connection, attempt, stop } = this;
    const tasks = this.unsent.splice(0).map(taskDefinitionToWire);
    if (tasks.length === 0 || stop.ending) return;
    await connection
      .call(WorkerService.method.addTasks, { attempt, tasks }, stop.signal)
      .catch((error) => this.fail(error));
  }
}
