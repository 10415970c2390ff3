import dagre from "@dagrejs/dagre";
import type { VNode } from "preact";
import { useMemo } from "preact/hooks";
import { formatNumber, shorten } from "../../../../lib/base/text.js";
import { describeCounts } from "../../../../lib/display/job.js";
import { noTasks } from "../../../../lib/model/job/task-states.js";
import type { GetJobGraphResponse, GraphNode } from "../../../../lib/wire/gen/allot/v1/job_service_pb.js";
import { linkWith } from "../../common/address.js";
import { Card, Scroller } from "../../widgets/layout.js";
import { toneOf } from "../../widgets/marks.js";

const BOX = { width: 160, height: 46 };
/** A layout costs by the columns that edges cross. More would hold up the page, and nobody could follow them. */
const MOST_CROSSED = 400;
/** The first of these that any of its tasks is in stands for an array. */
const STATES = ["failed", "running", "waiting", "blocked", "killed", "succeeded", "skipped"] as const;

type Point = { x: number; y: number };
type Edge = { from: number; to: number; isAdded: boolean };

export function Graph({
  graph: { nodes, total },
  chosen,
}: {
  graph: GetJobGraphResponse;
  chosen?: string;
}): VNode | null {
  const edges = edgesOf(nodes);
  const drawn = useMemo(() => shortestOf(edges), [edges.length]);
  const { width, height, centres, paths } = useMemo(() => layOut(nodes.length, drawn), [nodes.length, edges.length]);
  if (edges.length === 0) return null;
  const isCut = total > nodes.length || edges.length > drawn.length;
  return (
    <Card
      title="Graph"
      tools={
        isCut && (
          <span class="muted">
            The first {nodes.length} of {formatNumber(total)} tasks, with {drawn.length} of their needs
          </span>
        )
      }
    >
      <Scroller label="Tasks and their needs" kind="graph">
        <svg width={width} height={height}>
          <title>Each task is to the right of what it needs</title>
          {paths.map((path, index) => (
            <path key={path} d={path} class={drawn[index]?.isAdded ? "added" : ""} />
          ))}
          {nodes.map((node, index) => (
            <Box key={node.taskId} node={node} centre={centres[index] as Point} isChosen={node.taskId === chosen} />
          ))}
        </svg>
      </Scroller>
    </Card>
  );
}

function Box({
  node: { taskId, counts = { ...noTasks(), $typeName: "allot.v1.TaskCounts" } },
  centre,
  isChosen,
}: {
  node: GraphNode;
  centre: Point;
  isChosen: boolean;
}): VNode {
  const state = STATES.find((it) => counts[it] > 0) ?? "waiting";
  const isArray = counts.total > 1;
  const link = isArray ? { only: taskId, task: `${taskId}[0]`, page: "" } : { only: "", task: taskId };
  return (
    <a href={linkWith({ ...link, attempt: "" })} class={toneOf(state)} aria-current={isChosen}>
      <g transform={`translate(${centre.x - BOX.width / 2} ${centre.y - BOX.height / 2})`}>
        <title>{`${taskId}: ${describeCounts(counts)}`}</title>
        <rect {...BOX} rx={6} />
        <text x={10} y={19}>
          {shorten(taskId, 19)}
        </text>
        <text x={10} y={36} class="detail">
          {isArray ? `${formatNumber(counts[state])} of ${formatNumber(counts.total)} ${state}` : state}
        </text>
      </g>
    </a>
  );
}

function edgesOf(nodes: readonly GraphNode[]): Edge[] {
  const places = new Map(nodes.map(({ taskId }, index) => [taskId, index]));
  return nodes.flatMap(({ needs, addedBy }, to) =>
    [...new Set([...needs, addedBy])].flatMap((id) => {
      const from = places.get(id);
      return from === undefined ? [] : { from, to, isAdded: id === addedBy };
    }),
  );
}

function shortestOf(edges: readonly Edge[]): Edge[] {
  const columns = new Map<number, number>();
  const columnOf = (node: number): number => {
    if (!columns.has(node)) {
      columns.set(node, 0);
      columns.set(node, Math.max(0, ...edges.filter(({ to }) => to === node).map(({ from }) => columnOf(from) + 1)));
    }
    return columns.get(node) ?? 0;
  };
  const lengthOf = ({ from, to }: Edge): number => columnOf(to) - columnOf(from);
  let crossed = 0;
  return edges
    .toSorted((a, b) => lengthOf(a) - lengthOf(b))
    .filter((edge) => {
      crossed += lengthOf(edge);
      return crossed <= MOST_CROSSED;
    });
}

function layOut(
  count: number,
  edges: readonly Edge[],
): { width?: number; height?: number; centres: Point[]; paths: string[] } {
  const graph = new dagre.graphlib.Graph().setGraph({
    rankdir: "LR",
    nodesep: 12,
    ranksep: 40,
    marginx: 4,
    marginy: 4,
    ranker: "tight-tree",
  });
  const names = Array.from({ length: count }, (_, index) => `${index}`);
  for (const name of names) graph.setNode(name, { ...BOX });
  for (const { from, to } of edges) graph.setEdge(`${from}`, `${to}`, {});
  dagre.layout(graph);
  const centres: Point[] = names.map((name) => graph.node(name));
  const paths = edges.map(({ from, to }) => {
    const [start, end] = [centres[from], centres[to]] as [Point, Point];
    const between: Point[] = graph.edge(`${from}`, `${to}`).points.slice(2, -2);
    return curveThrough([
      { x: start.x + BOX.width / 2, y: start.y },
      ...between,
      { x: end.x - BOX.width / 2, y: end.y },
    ]);
  });
  const { width, height } = graph.graph();
  return { width, height, centres, paths };
}

/** It is level at each point. */
function curveThrough(points: readonly Point[]): string {
  const parts = points.map(({ x, y }, index) => {
    const before = points[index - 1];
    return before ? `C${(before.x + x) / 2} ${before.y} ${(before.x + x) / 2} ${y} ${x} ${y}` : `M${x} ${y}`;
  });
  return parts.join("");
}
