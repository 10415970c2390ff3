import type { CallOptions } from "@connectrpc/connect";
import type { VNode } from "preact";
import { useId } from "preact/hooks";
import { days, seconds } from "../../../lib/base/time.js";
import { describePeriod, mostUsedFirst, totalsAsCsv, totalsColumns } from "../../../lib/display/totals.js";
import { DAY_MS, GROUPINGS, type Grouping, type Totals } from "../../../lib/model/farm/totals.js";
import { pagesOf } from "../../../lib/transport/pages.js";
import { fromTimestamp, groupings, toTimestamp } from "../../../lib/wire/basics.js";
import type { ListTotalsResponse } from "../../../lib/wire/gen/allot/v1/admin_service_pb.js";
import { go, linkTo, linkWith, type Query } from "../common/address.js";
import { api } from "../common/api.js";
import { usePoll } from "../common/poll.js";
import { QueryInput, QuerySelect } from "../widgets/controls.js";
import { Card, Loaded, Page } from "../widgets/layout.js";
import { type Column, Table } from "../widgets/table.js";

const PERIODS = [
  ["7", "7 days"],
  ["0", "Today"],
  ["30", "30 days"],
  ["90", "90 days"],
  ["365", "Year"],
  ["731", "Two years"],
] as const;

export function UsagePage({ query }: { query: Query }): VNode {
  const by = GROUPINGS.find((it) => it === query.by) ?? "class";
  const load = async (options: CallOptions): Promise<ListTotalsResponse> => {
    const start = midnightOf(query.from) ?? Date.now() - days(Number(query.last ?? PERIODS[0][0]) || 0) - 1;
    const lastDay = midnightOf(query.to);
    const end = lastDay === undefined ? undefined : lastDay + DAY_MS;
    const request = {
      start: toTimestamp(start),
      end: toTimestamp(end),
      by: groupings.toWire(by),
      className: query.class,
    };
    const pages: ListTotalsResponse[] = [];
    for await (const page of pagesOf((paging) => api.admin.listTotals({ ...request, ...paging }, options)))
      pages.push(page);
    return { ...(pages[0] as ListTotalsResponse), rows: pages.flatMap((page) => page.rows) };
  };
  const polled = usePoll(load, [by, query.last, query.from, query.to, query.class], { everyMs: seconds(30) });
  const tools = (
    <>
      <QuerySelect label="By" name="by" query={query} options={GROUPINGS.map((it) => [it, it])} />
      {!query.from && <QuerySelect label="Last" name="last" query={query} options={PERIODS} />}
      <DayInput label="From" name="from" query={query} />
      <DayInput label="To" name="to" query={query} />
      <QueryInput label="Class" name="class" query={query} />
    </>
  );
  return (
    <Page title="Usage" tools={tools}>
      <Loaded polled={polled}>{(response) => <TotalsCard response={response} by={by} />}</Loaded>
    </Page>
  );
}

function midnightOf(day: string | undefined): number | undefined {
  const ms = Date.parse(`${day}T00:00:00Z`);
  return Number.isNaN(ms) ? undefined : ms;
}

function DayInput({ label, name, query }: { label: string; name: string; query: Query }): VNode {
  const id = useId();
  return (
    <span class="field">
      <label for={id}>{label}</label>
      <input
        id={id}
        type="date"
        value={query[name] ?? ""}
        onChange={(event) => go(linkWith({ [name]: event.currentTarget.value }))}
      />
    </span>
  );
}

function TotalsCard({ response, by }: { response: ListTotalsResponse; by: Grouping }): VNode {
  const rows = mostUsedFirst(response.rows);
  const download = (
    <a
      class="button"
      download="usage.csv"
      href={`data:text/csv;charset=utf-8,${encodeURIComponent(totalsAsCsv(rows))}`}
    >
      Download CSV
    </a>
  );
  const linkOf = ({ name }: Totals): string =>
    by === "requestor"
      ? linkTo(["jobs"], { requestor: name })
      : linkWith({ by: by === "branch" ? "class" : "requestor", class: name });
  return (
    <Card
      title={describePeriod(fromTimestamp(response.start) ?? 0, fromTimestamp(response.end) ?? 0)}
      tools={rows.length > 0 && download}
    >
      <Table<Totals>
        label="usage"
        rows={rows}
        keyOf={(it) => it.name}
        empty="Nothing ran in this period."
        columns={[
          [by === "requestor" ? "Requestor" : "Class", (it) => <a href={linkOf(it)}>{it.name}</a>, "wide"],
          ...totalsColumns(rows).map(({ title, show }): Column<Totals> => [title, show, "number"]),
        ]}
      />
    </Card>
  );
}
