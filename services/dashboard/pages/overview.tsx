import type { VNode } from "preact";
import { sum } from "../../../lib/base/collections.js";
import { formatNumber } from "../../../lib/base/text.js";
import { seconds } from "../../../lib/base/time.js";
import { scarceAccounts, treeOfPool } from "../../../lib/display/class-tree.js";
import type { ClusterStatus } from "../../../lib/model/farm/status.js";
import { DEFAULT_POOL } from "../../../lib/model/resources.js";
import { statusFromWire } from "../../../lib/wire/status.js";
import { linkTo, type Query } from "../common/address.js";
import { api } from "../common/api.js";
import { formatPercent, formatSeconds } from "../common/format.js";
import { usePoll } from "../common/poll.js";
import { type Course, heldIn, inOrderOfInterest, RANGES, useCourse } from "../common/usage.js";
import { Chart, type Line } from "../widgets/chart.js";
import { QuerySelect } from "../widgets/controls.js";
import { Card, Empty, Facts, Loaded, Page, Problem } from "../widgets/layout.js";
import { Moment } from "../widgets/marks.js";
import { Table } from "../widgets/table.js";
import { colourAt, GREY, Scarce, Shares } from "./shares.js";

const MOST_CHARTED = 12;

export function OverviewPage({ query }: { query: Query }): VNode {
  const status = usePoll(async (options) => statusFromWire(await api.admin.getStatus({}, options)), [], {
    everyMs: seconds(1),
  });
  const pools = inOrderOfInterest(status.data?.pools ?? []);
  const poolName = query.pool ?? pools[0]?.name ?? DEFAULT_POOL;
  const { data: course, error } = useCourse(poolName, query);
  const tools = (
    <>
      {pools.length > 1 && (
        <QuerySelect label="Pool" name="pool" query={query} options={pools.map(({ name }) => [name, name])} />
      )}
      <QuerySelect label="Last" name="since" query={query} options={RANGES} />
    </>
  );
  return (
    <Page title="Overview" tools={tools}>
      <Problem error={!status.error && error} />
      <Loaded polled={status}>{(cluster) => <Overview cluster={cluster} poolName={poolName} course={course} />}</Loaded>
    </Page>
  );
}

function Overview({ cluster, poolName, course }: { cluster: ClusterStatus; poolName: string; course?: Course }): VNode {
  const pool = cluster.pools.find(({ name }) => name === poolName);
  if (!pool) return <Empty>No pool named {poolName} has had a worker.</Empty>;
  const classes = cluster.classes.filter((it) => it.pool === poolName);
  const tree = treeOfPool(cluster, poolName);
  const scarce = scarceAccounts(tree);
  const held = pool.slots - pool.idleSlots;
  const tiles = {
    Utilisation: formatPercent(held, pool.slots),
    "Slots in use": `${formatNumber(held)} of ${formatNumber(pool.slots)}`,
    "Tasks waiting": formatNumber(sum(classes, (it) => it.waitingTasks)),
    "Live jobs": <a href={linkTo(["jobs"], { state: "live" })}>{formatNumber(cluster.liveJobs)}</a>,
    Workers: <a href={linkTo(["workers"])}>{formatNumber(cluster.workers)}</a>,
  };
  const key = (
    <span class="muted">
      <span class="key target" /> target <span class="key held" /> held <span class="key loan" /> on loan
    </span>
  );
  return (
    <>
      {cluster.workers === 0 && (
        <p class="notice">
          No worker is connected. Start one with <code>allot worker</code>.
        </p>
      )}
      {pool.rebalanceAt !== undefined && (
        <p class="notice">
          The shares are {formatNumber(pool.spread)} points apart. Unless that mends, loans are called back{" "}
          <Moment at={pool.rebalanceAt} />.
        </p>
      )}
      <Facts kind="tiles" facts={tiles} />
      <Card title="Shares now" tools={key}>
        <Shares tree={tree} leaves={classes} slots={pool.slots} course={course} />
      </Card>
      {scarce.length > 0 && (
        <Card title="What is scarce">
          <Scarce rows={scarce} leaves={classes} />
        </Card>
      )}
      {course && <Charts course={course} order={classes.map(({ name }) => name)} />}
      {cluster.limits.length > 0 && (
        <Card title="Named limits">
          <Table
            label="limits"
            rows={cluster.limits}
            columns={[
              ["Limit", (it) => it.name],
              ["In use", (it) => `${it.used} of ${it.limit}`, "wide"],
            ]}
          />
        </Card>
      )}
    </>
  );
}

function Charts({ course, order }: { course: Course; order: string[] }): VNode {
  const { times, classNames } = course;
  const active = [...new Set([...order, ...classNames])]
    .map((label, index) => ({ label, colour: colourAt(index) }))
    .filter(({ label }) => classNames.has(label))
    .slice(0, MOST_CHARTED);
  if (active.length === 0) {
    return (
      <Card title="Over time">
        <Empty>
          Nothing has run in this time. Try <code>allot run -- sleep 10</code>.
        </Empty>
      </Card>
    );
  }
  const share = ({ label, colour }: { label: string; colour: string }): Line[] => [
    { label: "held", colour, shape: "area", values: course.ofClass(label, (it) => it?.runningSlots ?? 0) },
    { label: "target", colour: GREY, shape: "dashes", values: course.ofClass(label, (it) => it?.targetSlots ?? null) },
  ];
  const used = course.ofPool((usage) => usage.slots && (100 * heldIn(usage)) / usage.slots);
  const queues = active.map((line) => ({ ...line, values: course.ofClass(line.label, (it) => it?.waitingTasks ?? 0) }));
  const waits = active.map(
    (line): Line => ({
      ...line,
      shape: "dots",
      values: course.ofClass(line.label, (it) => (it?.startedTasks ? it.waitSeconds / it.startedTasks : null)),
    }),
  );
  return (
    <>
      <Card title="Slots over time" tools={<span class="muted">Loans are shaded</span>}>
        <div class="charts">
          {active.map((it) => (
            <Chart key={it.label} title={it.label} times={times} lines={share(it)} marksExcess />
          ))}
        </div>
      </Card>
      <Card title="Load over time">
        <div class="charts">
          <Chart
            title="Utilisation"
            times={times}
            lines={[{ label: "in use", colour: GREY, shape: "area", values: used }]}
            format={(it) => formatPercent(it, 100)}
          />
          <Chart title="Tasks waiting" times={times} lines={queues} />
          <Chart title="Mean wait before a start" times={times} lines={waits} format={formatSeconds} />
        </div>
      </Card>
    </>
  );
}
