import type { CallOptions } from "@connectrpc/connect";
import type { VNode } from "preact";
import { plural } from "../../../lib/base/text.js";
import type { WorkerSummary } from "../../../lib/model/farm/worker.js";
import { workerFromWire } from "../../../lib/wire/status.js";
import { linkTo, type Query } from "../common/address.js";
import { api } from "../common/api.js";
import { usePoll } from "../common/poll.js";
import { useRights } from "../common/session.js";
import { RANGES } from "../common/usage.js";
import { QueryInput, QuerySelect } from "../widgets/controls.js";
import { Card, Loaded, Page } from "../widgets/layout.js";
import { Badge } from "../widgets/marks.js";
import { Pager, Table } from "../widgets/table.js";
import { Pools } from "./pools.js";
import { offerOf, WorkerAction } from "./worker.js";

const PAGE_SIZE = 100;
const SAMPLES = 40;

/** With the part of its slots that was in use at each look, the latest last. */
type Watched = WorkerSummary & { loads: number[] };

async function loadWorkers(options: CallOptions, before: Watched[] = []): Promise<Watched[]> {
  const loadsOf = new Map(before.map(({ name, loads }) => [name, loads]));
  return (await api.admin.listWorkers({}, options)).workers.map(workerFromWire).map((worker) => {
    const loads = [...(loadsOf.get(worker.name) ?? []), worker.runningSlots / worker.slots];
    return { ...worker, loads: loads.slice(-SAMPLES) };
  });
}

export function WorkersPage({ query }: { query: Query }): VNode {
  const workers = usePoll(loadWorkers, []);
  const status = usePoll((options) => api.admin.getStatus({}, options), []).data;
  const connected = new Set(workers.data?.map(({ name }) => name));
  const absent = (workers.data && status?.offlineWorkers.filter((name) => !connected.has(name))) ?? [];
  return (
    <Page title="Workers" tools={<QuerySelect label="Last" name="since" query={query} options={RANGES} />}>
      <Loaded polled={workers}>
        {(all) => (
          <>
            <Pools statuses={status?.pools ?? []} query={query} />
            <Card
              title={plural(all.length, "worker")}
              tools={<QueryInput label="Name, pool, state or label" name="find" query={query} />}
            >
              <Workers all={all} query={query} />
            </Card>
            {absent.length > 0 && (
              <Card title="Drained, and not connected">
                <Table
                  label="absent workers"
                  rows={absent}
                  keyOf={String}
                  columns={[
                    ["Worker", (name) => <a href={linkTo(["workers", name])}>{name}</a>, "wide"],
                    ["Action", (name) => <WorkerAction name={name} state="offline" />],
                  ]}
                />
              </Card>
            )}
          </>
        )}
      </Loaded>
    </Page>
  );
}

function Workers({ all, query: { find = "", page } }: { all: Watched[]; query: Query }): VNode {
  const found = all.filter((it) => [it.name, it.pool, it.state, offerOf(it)].some((text) => text.includes(find)));
  const start = Number(page) || 0;
  return (
    <>
      <Table
        label="workers"
        rows={found.slice(start, start + PAGE_SIZE)}
        keyOf={(it) => it.name}
        empty={
          all.length > 0 ? (
            "No worker matches."
          ) : (
            <>
              No worker is connected. Start one with <code>allot worker</code>.
            </>
          )
        }
        columns={[
          ["Worker", (it) => <a href={linkTo(["workers", it.name])}>{it.name}</a>],
          [
            "State",
            (it) => (
              <>
                <Badge state={it.state} /> {it.cause}
              </>
            ),
          ],
          ["Pool", (it) => it.pool],
          ["Slots in use", (it) => `${it.runningSlots} of ${it.slots}`, "number"],
          ["While you watch", (it) => <Sparkline loads={it.loads} />],
          ["Offers", offerOf, "prose"],
          useRights().isAdmin && ["Action", (it) => <WorkerAction name={it.name} state={it.state} />],
        ]}
      />
      <Pager page={page} next={start + PAGE_SIZE < found.length ? `${start + PAGE_SIZE}` : ""} />
    </>
  );
}

function Sparkline({ loads }: { loads: number[] }): VNode {
  const bars = loads.map((load, index) => `M${SAMPLES - loads.length + index} 1v${-load}h1V1`);
  return (
    <svg class="sparkline" viewBox={`0 0 ${SAMPLES} 1`} preserveAspectRatio="none" aria-hidden="true">
      <path d={bars.join("")} />
    </svg>
  );
}
