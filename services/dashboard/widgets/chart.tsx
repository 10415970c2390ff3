import type { VNode } from "preact";
import { useEffect, useRef } from "preact/hooks";
import uPlot from "uplot";
import { formatNumber } from "../../../lib/base/text.js";

export interface Line {
  label: string;
  colour: string;
  /** Null leaves a gap. */
  values: (number | null)[];
  shape?: "area" | "dashes" | "dots";
}

interface ChartProps {
  title: string;
  /** In seconds since the epoch. */
  times: number[];
  lines: Line[];
  format?(value: number): string;
  /** Shades where the first line is above the second. */
  marksExcess?: boolean;
}

const HEIGHT = 140;
const GRID = { stroke: "#8882", width: 1 };

export function Chart(props: ChartProps): VNode {
  const holder = useRef<HTMLDivElement>(null);
  const plot = useRef<uPlot>(undefined);
  const { title, times, lines } = props;
  const data: uPlot.AlignedData = [times, ...lines.map((line) => line.values)];

  useEffect(() => {
    const element = holder.current as HTMLElement;
    const made = new uPlot(optionsOf(props, element), data, element);
    const observer = new ResizeObserver(() => made.setSize({ width: element.clientWidth, height: HEIGHT }));
    observer.observe(element);
    plot.current = made;
    return () => {
      observer.disconnect();
      made.destroy();
    };
  }, [JSON.stringify(lines.map(({ label, colour }) => [label, colour]))]);
  useEffect(() => plot.current?.setData(data));

  return (
    <figure>
      <figcaption>{title}</figcaption>
      <div ref={holder} />
    </figure>
  );
}

function optionsOf({ lines, format = formatNumber, marksExcess }: ChartProps, element: HTMLElement): uPlot.Options {
  const axis = {
    stroke: () => getComputedStyle(element).color,
    grid: GRID,
    ticks: { show: false },
    font: "11px system-ui, sans-serif",
  };
  const series = lines.map(
    ({ label, colour, shape }): uPlot.Series => ({
      label,
      stroke: colour,
      width: 1.5,
      fill: shape === "area" ? `${colour}30` : undefined,
      dash: shape === "dashes" ? [5, 4] : undefined,
      points: { show: shape === "dots", size: 3, fill: colour },
      value: (_, value) => (value === null ? "" : format(value)),
    }),
  );
  return {
    width: element.clientWidth,
    height: HEIGHT,
    cursor: { drag: { x: false }, y: false, sync: { key: "all" } },
    scales: { y: { range: (_, __, most) => [0, most > 0 ? 1.1 * most : 1] } },
    axes: [
      {
        ...axis,
        size: 24,
        space: 55,
        values: (_, ticks, __, ___, step) => ticks.map((tick) => formatTick(tick, step)),
      },
      { ...axis, size: 52, values: (_, ticks) => ticks.map((tick) => format(tick)) },
    ],
    series: [
      { class: "when", value: (_, at) => (at === null ? "" : new Date(1_000 * at).toLocaleString()) },
      ...series,
    ],
    bands: marksExcess ? [{ series: [1, 2], fill: `${lines[0]?.colour}90` }] : [],
  };
}

function formatTick(at: number, stepSeconds: number): string {
  const parts: Intl.DateTimeFormatOptions =
    stepSeconds >= 86_400
      ? { month: "short", day: "numeric" }
      : { timeStyle: stepSeconds < 60 ? "medium" : "short", hourCycle: "h23" };
  return new Date(1_000 * at).toLocaleString(undefined, parts);
}
