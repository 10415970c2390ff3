import { hours } from "../../../lib/base/time.js";
import { USAGE_STEPS } from "../../../lib/model/farm/usage.js";
import { refuseProblems } from "../../../lib/model/problems.js";
import { DEFAULT_POOL } from "../../../lib/model/resources.js";
import { toDuration } from "../../../lib/wire/basics.js";
import type { AdminService } from "../../../lib/wire/gen/allot/v1/admin_service_pb.js";
import type { Leadership } from "../term/leadership.js";
import { sinceOf } from "./paging.js";
import type { Handlers } from "./route.js";

export function usageHandlers(leadership: Leadership): Pick<Handlers<typeof AdminService>, "getUsage"> {
  return {
    async getUsage(request) {
      refuseProblems((problems) => problems.checkLabel(["pool"], request.pool));
      const [sinceMs, [fine, coarse]] = [sinceOf(request, hours(1)), USAGE_STEPS];
      const { stepMs } = sinceMs <= fine.keptMs ? fine : coarse;
      const intervals = await leadership
        .current()
        .read((history) => history.usage(request.pool || DEFAULT_POOL, stepMs, new Date(Date.now() - sinceMs)));
      return { step: toDuration(stepMs), intervals };
    },
  };
}
