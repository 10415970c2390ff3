import { quote } from "../../../lib/base/text.js";
import { parseDuration } from "../../../lib/base/time.js";
import { describePeriod, mostUsedFirst, totalsAsCsv, totalsColumns } from "../../../lib/display/totals.js";
import type { Grouping } from "../../../lib/model/farm/totals.js";
import { DAY_MS } from "../../../lib/model/farm/totals.js";
import { fromTimestamp, groupings, toTimestamp } from "../../../lib/wire/basics.js";
import type { ListTotalsResponse } from "../../../lib/wire/gen/allot/v1/admin_service_pb.js";
import { AdminService, ListTotalsResponseSchema } from "../../../lib/wire/gen/allot/v1/admin_service_pb.js";
import { UsageError } from "../common/failure.js";
import type { ClientFlags } from "../common/flags.js";
import { note, write } from "../common/terminal.js";
import { printTable } from "../display/table.js";
import { connected, gatherPages, printJson } from "./session.js";

interface UsageFlags extends ClientFlags {
  since?: string;
  until?: string;
  by: Grouping;
  class?: string;
  requestor?: string;
  csv?: boolean;
}

export async function usage(flags: UsageFlags): Promise<void> {
  const request = {
    start: toTimestamp(timeIn(flags.since, "--since", 0)),
    end: toTimestamp(timeIn(flags.until, "--until", DAY_MS)),
    by: groupings.toWire(flags.by),
    className: flags.class,
    requestor: flags.requestor,
  };
  const response = await connected(flags, (connection) =>
    gatherPages<ListTotalsResponse>(
      Number.POSITIVE_INFINITY,
      (page) => page.rows,
      (paging) => connection.call(AdminService.method.listTotals, { ...request, ...paging }),
    ),
  );
  if (flags.json) return printJson(ListTotalsResponseSchema, response);
  const rows = mostUsedFirst(response.rows);
  if (flags.csv) return write(process.stdout, totalsAsCsv(rows));
  const period = describePeriod(fromTimestamp(response.start) ?? 0, fromTimestamp(response.end) ?? 0);
  if (rows.length === 0) return note(`Nothing ran in this period: ${period}.`);
  const columns = totalsColumns(rows);
  note(`${period}:`);
  printTable([
    [flags.by, ...columns.map(({ title }) => title)].map((title) => title.toUpperCase()),
    ...rows.map((row) => [row.name, ...columns.map(({ show }) => show(row))]),
  ]);
}

/** A time so long ago, or so far into a day. */
function timeIn(text: string | undefined, flag: string, intoDayMs: number): number | undefined {
  if (text === undefined) return undefined;
  const [agoMs, midnight] = [parseDuration(text), new Date(`${text}T00:00:00Z`)];
  if (agoMs !== undefined) return Math.max(0, Date.now() - agoMs);
  if (midnight.toJSON()?.startsWith(`${text}T`)) return midnight.getTime() + intoDayMs;
  throw new UsageError(
    `${flag}: expected a time ago such as 7d, or a day such as 2026-12-31, but found ${quote(text)}`,
  );
}
