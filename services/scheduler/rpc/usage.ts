import { Refusal } from "../../../lib/base/refusal.js";
import { days, hours } from "../../../lib/base/time.js";
import { BOUNDS } from "../../../lib/model/bounds.js";
import { noSuchClass } from "../../../lib/model/config/check-settings.js";
import { type ClassTree, classesIn, lineageOf } from "../../../lib/model/config/class-tree.js";
import { DAY_MS, dayOf } from "../../../lib/model/farm/totals.js";
import { USAGE_STEPS } from "../../../lib/model/farm/usage.js";
import { refuseProblems } from "../../../lib/model/problems.js";
import { DEFAULT_POOL } from "../../../lib/model/resources.js";
import type { TotalsQuery } from "../../../lib/store/totals.js";
import { fromTimestamp, groupings, toDuration, toTimestamp } from "../../../lib/wire/basics.js";
import type { AdminService } from "../../../lib/wire/gen/allot/v1/admin_service_pb.js";
import type { Leadership } from "../term/leadership.js";
import { pageOf, sinceOf } from "./paging.js";
import type { Handlers } from "./route.js";

const LATEST_MS = Date.UTC(9999, 0);

export function usageHandlers(
  leadership: Leadership,
): Pick<Handlers<typeof AdminService>, "getUsage" | "listTotals" | "listQuotas"> {
  return {
    listQuotas: () => leadership.current().run((core) => ({ quotas: core.quotasOf() })),

    async getUsage(request) {
      refuseProblems((problems) => problems.checkLabel(["pool"], request.pool));
      const [sinceMs, [fine, coarse]] = [sinceOf(request, hours(1)), USAGE_STEPS];
      const { stepMs } = sinceMs <= fine.keptMs ? fine : coarse;
      const intervals = await leadership
        .current()
        .read((history) => history.usage(request.pool || DEFAULT_POOL, stepMs, new Date(Date.now() - sinceMs)));
      return { step: toDuration(stepMs), intervals };
    },

    async listTotals(request, { caller }) {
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
      const term = leadership.current();
      const tree = await term.run((core) => core.settings());
      const query = { firstDay, lastDay, by, requestor, after, limit: limit + 1, ...partOf(tree, className) };
      const rows = await term.read((history) => history.totals({ ...query, among: caller.seen }));
      // A class that has been removed may still have totals.
      if (rows.length === 0 && !after && className !== "" && !tree.percents.has(className))
        throw new Refusal("NOT_FOUND", noSuchClass(className, tree.percents));
      return {
        rows: rows.slice(0, limit),
        start: toTimestamp(firstDay * DAY_MS),
        end: toTimestamp((lastDay + 1) * DAY_MS),
        nextPageToken: rows.length > limit ? Buffer.from(rows[limit - 1]?.name ?? "").toString("hex") : "",
      };
    },
  };
}

/** The part of the tree that is asked for, which is all of it without a name. */
function partOf(tree: ClassTree, className: string): Pick<TotalsQuery, "classNames" | "branches"> {
  const branchOf = (name: string): string =>
    lineageOf(tree, name).find((it) => (tree.parents.get(it) ?? "") === className) ?? name;
  return {
    classNames: className === "" ? [] : classesIn(tree, className),
    branches: new Map([...tree.parents.keys()].map((name) => [name, branchOf(name)])),
  };
}
