import { days, hours } from "../../../lib/base/time.js";
import { BOUNDS } from "../../../lib/model/bounds.js";
import { DAY_MS, dayOf } from "../../../lib/model/farm/totals.js";
import { USAGE_STEPS } from "../../../lib/model/farm/usage.js";
import { refuseProblems } from "../../../lib/model/problems.js";
import { DEFAULT_POOL } from "../../../lib/model/resources.js";
import { fromTimestamp, groupings, toDuration, toTimestamp } from "../../../lib/wire/basics.js";
import type { AdminService } from "../../../lib/wire/gen/allot/v1/admin_service_pb.js";
import type { Leadership } from "../term/leadership.js";
import { pageOf, sinceOf } from "./paging.js";
import type { Handlers } from "./route.js";

const LATEST_MS = Date.UTC(9999, 0);

export function usageHandlers(leadership: Leadership): Pick<Handlers<typeof AdminService>, "getUsage" | "listTotals"> {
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

    async listTotals(request) {
      const { className, requestor, pageSize, pageToken } = request;
      const [start, end] = [
        fromTimestamp(request.start) ?? Date.now() - days(7),
        fromTimestamp(request.end) ?? Date.now(),
      ];
      const { limit, token } = pageOf({ pageSize: pageSize || BOUNDS.pageSize, pageToken }, /^([0-9a-f]{2})+$/);
      const after = token ? Buffer.from(token, "hex").toString() : undefined;
      refuseProblems((problems) => {
        for (const [field, text] of Object.entries({ className, requestor, pageToken: after ?? "" }))
          problems.checkLabel([field], text);
        if (!(start >= 0 && end <= LATEST_MS))
          problems.add(["start"], "the period must lie between the years 1970 and 9999");
        else if (end <= start) problems.add(["start"], "the period must start before it ends");
      });
      const [firstDay, lastDay, by] = [
        dayOf(start),
        dayOf(end - 1),
        request.by ? groupings.fromWire(request.by) : "class",
      ];
      const rows = await leadership
        .current()
        .read((history) => history.totals({ firstDay, lastDay, by, className, requestor, after, limit: limit + 1 }));
      return {
        rows: rows.slice(0, limit),
        start: toTimestamp(firstDay * DAY_MS),
        end: toTimestamp((lastDay + 1) * DAY_MS),
        nextPageToken: rows.length > limit ? Buffer.from(rows[limit - 1]?.name ?? "").toString("hex") : "",
      };
    },
  };
}
