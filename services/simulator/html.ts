// A report as one page that loads nothing.

import { formatElapsed, seconds } from "../../lib/base/time.js";
import { classRows, overallRows, scarceRows } from "../../lib/display/simulation.js";
import type { SimulationReport } from "../../lib/model/farm/trace.js";

/** Okabe and Ito's, which readers with any colour vision can tell apart. */
const COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#c7b800", "#888888"];
const [WIDTH, HEIGHT, LEFT, BELOW] = [880, 220, 64, 24];

const STYLE = `:root { color-scheme: light dark; font: 15px/1.5 system-ui, sans-serif }
body { max-width: 76rem; margin: 2rem auto; padding: 0 1rem }
h1 { overflow-wrap: anywhere } h2 { font-size: 1.1rem; margin: 2rem 0 0.5rem }
.table { overflow-x: auto } table { border-collapse: collapse; margin-bottom: 1rem; font-variant-numeric: tabular-nums }
th, td { padding: 0.2rem 0.6rem; text-align: right; border-bottom: 1px solid #8884; white-space: nowrap }
th { font-size: 0.8rem } tr > :first-child { text-align: left }
svg { width: 100% } text { fill: currentColor; font-size: 12px } line { stroke: #8884 }
.key { margin-right: 1rem } .key i { display: inline-block; width: 0.8em; height: 0.8em; margin-right: 0.3em }`;

const asHtml = (text: string | number): string =>
  String(text).replace(/[&<>"']/g, (char) => `&#${char.charCodeAt(0)};`);
const colourOf = (index: number): string => COLOURS[index % COLOURS.length] as string;

export function pageOf(title: string, report: SimulationReport): string {
  const { classes, slots } = report;
  const row = (cells: readonly (string | number)[], tag = "td"): string =>
    `<tr>${cells.map((cell) => `<${tag}>${asHtml(cell)}</${tag}>`).join("")}</tr>`;
  const table = ([head, ...rows]: string[][]): string =>
    head ? `<div class="table"><table>${row(head, "th")}${rows.map((cells) => row(cells)).join("")}</table></div>` : "";
  const keys = classes.map(
    ({ name }, index) => `<span class="key"><i style="background:${colourOf(index)}"></i>${asHtml(name)}</span>`,
  );
  return `<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<title>${asHtml(title)}</title><style>${STYLE}</style>
<h1>${asHtml(title)}</h1>
<table>${overallRows(report)
    .map((cells) => row(cells))
    .join("")}</table>
${table(classRows(report))}${table(scarceRows(report))}
<p>${keys.join(" ")}</p>
${plot(
  "Slots held, under the slots that there were",
  report,
  classes.map((it) => it.runningSlots),
  slots,
)}
${plot(
  "Tasks waiting",
  report,
  classes.map((it) => it.waitingTasks),
)}
</html>
`;
}

/** Stacked areas, and a line over them. */
function plot(
  title: string,
  report: SimulationReport,
  layers: readonly number[][],
  line: readonly number[] = [],
): string {
  const tops: number[][] = [];
  for (const layer of layers) tops.push(layer.map((level, index) => level + (tops.at(-1)?.[index] ?? 0)));
  const most = roundUp(Math.max(1, ...(tops.at(-1) ?? []), ...line));
  const x = (at: number): string =>
    (LEFT + ((WIDTH - LEFT - 1) * Math.min(at, report.seconds)) / (report.seconds || 1)).toFixed(1);
  const y = (level: number): string => (8 + (HEIGHT - BELOW - 8) * (1 - level / most)).toFixed(1);
  const steps = (levels: readonly number[]): string =>
    levels.map((level, index) => `V${y(level)}H${x((index + 1) * report.intervalSeconds)}`).join("");
  const areas = tops.map(
    (top, index) => `<path fill="${colourOf(index)}" d="M${x(0)} ${y(0)}${steps(top)}V${y(0)}Z"/>`,
  );
  const axes = [0, 0.5, 1].map(
    (part, index) =>
      `<line x1="${LEFT}" x2="${WIDTH}" y1="${y(part * most)}" y2="${y(part * most)}"/>` +
      `<text x="${LEFT - 6}" y="${y(part * most)}" dy="4" text-anchor="end">${(part * most).toLocaleString("en-US")}</text>` +
      `<text x="${x(part * report.seconds)}" y="${HEIGHT - 4}" text-anchor="${["start", "middle", "end"][index]}">${formatElapsed(seconds(part * report.seconds))}</text>`,
  );
  const over = `<path fill="none" stroke="currentColor" d="M${x(0)} ${y(line[0] ?? 0)}${steps(line)}"/>`;
  return `<h2>${title}</h2><svg role="img" aria-label="${title}" viewBox="0 0 ${WIDTH} ${HEIGHT}">${axes.join("")}${areas.reverse().join("")}${over}</svg>`;
}

function roundUp(value: number): number {
  const unit = 10 ** Math.floor(Math.log10(value));
  return Math.ceil(value / unit) * unit;
}
