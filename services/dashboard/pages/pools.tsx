import type { VNode } from "preact";
import { describePool } from "../../../lib/display/host-pool.js";
import type { PoolSummary } from "../../../lib/model/config/host-pools.js";
import type { PoolStatus } from "../../../lib/wire/gen/allot/v1/admin_service_pb.js";
import { poolFromWire } from "../../../lib/wire/pools.js";
import { linkWith, type Query } from "../common/address.js";
import { api } from "../common/api.js";
import { usePoll } from "../common/poll.js";
import { heldIn, inOrderOfInterest, useCourse } from "../common/usage.js";
import { Chart } from "../widgets/chart.js";
import { Card, Problem } from "../widgets/layout.js";
import { Badge, Moment } from "../widgets/marks.js";
import { Table } from "../widgets/table.js";

const MOST_HOSTS = 20;

/** All pools, and the load and hosts of the chosen one. */
export function Pools({ statuses, query }: { statuses: PoolStatus[]; query: Query }): VNode {
  const configured =
    usePoll(async (options) => (await api.pools.listPools({}, options)).pools.map(poolFromWire), []).data ?? [];
  const rows = [...new Set([...statuses, ...configured].map(({ name }) => name))].map((name) => {
    const { slots = 0, idleSlots = 0 } = statuses.find((it) => it.name === name) ?? {};
    return { name, slots, idleSlots, hosts: configured.find((it) => it.name === name && it.provider !== "static") };
  });
  const chosen = rows.find(({ name }) => name === query.pool) ?? inOrderOfInterest(rows)[0];
  const hasProviders = rows.some(({ hosts }) => hosts);
  return (
    <Card title="Pools">
      <Table
        label="pools"
        rows={rows}
        keyOf={(it) => it.name}
        columns={[
          [
            "Pool",
            (it) => (
              <a href={linkWith({ pool: it.name })} aria-current={it === chosen}>
                {it.name}
              </a>
            ),
          ],
          [
            "Provider",
            ({ hosts }) => (
              <>
                {hosts?.provider ?? "static"} {hosts?.problem && <Badge state="failed" />}
              </>
            ),
          ],
          ["Slots in use", (it) => `${it.slots - it.idleSlots} of ${it.slots}`, "number"],
          hasProviders && ["Bounds", ({ hosts }) => hosts && `${hosts.minHosts} to ${hosts.maxHosts}`, "number"],
          hasProviders && ["Hosts wanted", ({ hosts }) => hosts?.wantedHosts, "number"],
          hasProviders && ["Starting", ({ hosts }) => hosts?.startingHosts, "number"],
          hasProviders && ["Running", ({ hosts }) => hosts?.runningHosts, "number"],
          hasProviders && ["Leaving", ({ hosts }) => hosts?.leavingHosts, "number"],
        ]}
      />
      {chosen && <Load pool={chosen.name} query={query} />}
      {chosen?.hosts && <Hosts pool={chosen.hosts} />}
    </Card>
  );
}

function Load({ pool, query }: { pool: string; query: Query }): VNode | null {
  const { data: course, error } = useCourse(pool, query);
  if (!course?.times.length) return <Problem error={error} />;
  return (
    <Chart
      title={`Slots of ${pool}`}
      times={course.times}
      lines={[
        { label: "in use", colour: "#3b82d6", shape: "area", values: course.ofPool(heldIn) },
        { label: "in all", colour: "#8a8f98", shape: "dashes", values: course.ofPool(({ slots }) => slots) },
      ]}
    />
  );
}

/** Those that run are in the list of workers. */
function Hosts({ pool }: { pool: PoolSummary }): VNode {
  return (
    <>
      {describePool(pool, Date.now()).map((line) => (
        <p key={line} class="muted">
          {line}
        </p>
      ))}
      <Table
        label="hosts on their way"
        rows={pool.hosts.filter(({ state }) => state !== "running").slice(0, MOST_HOSTS)}
        keyOf={(it) => it.name}
        columns={[
          ["Host", (it) => it.name],
          ["State", (it) => <Badge state={it.state} />],
          ["Requested", (it) => <Moment at={it.requestedAt} />],
          ["Detail", (it) => it.detail, "prose"],
        ]}
      />
    </>
  );
}
