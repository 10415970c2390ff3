import { taskDefinitionFromWire } from "../../../lib/wire/definition.js";
import type { WorkerService } from "../../../lib/wire/gen/allot/v1/worker_service_pb.js";
import type { Leadership } from "../term/leadership.js";
import { ownAttempt } from "./own-work.js";
import type { Handlers } from "./route.js";

export function yieldHandlers(leadership: Leadership): Pick<Handlers<typeof WorkerService>, "addTasks"> {
  return {
    async addTasks({ attempt, tasks }, call) {
      const term = leadership.current();
      const offered = tasks.map(taskDefinitionFromWire);
      await term.run((core, now) => core.yieldTasks(ownAttempt(term, call, attempt), offered, now));
      return {};
    },
  };
}
