import { stringify } from "yaml";
import { compareText } from "../../../lib/base/text.js";
import { formatDuration } from "../../../lib/base/time.js";
import { specOfSettings } from "../../../lib/client/admin.js";
import { inTreeOrder } from "../../../lib/display/class-tree.js";
import { lineageOf, overallPercents } from "../../../lib/model/config/class-tree.js";
import type { Settings } from "../../../lib/model/config/settings.js";
import { orderOf, splitRules } from "../../../lib/model/config/settings.js";
import { note, print, rounded } from "../common/terminal.js";
import { printTable } from "./table.js";

function largestFirst(percents: Settings["percents"]): [string, number][] {
  return [...percents].sort(([nameA, a], [nameB, b]) => b - a || compareText(nameA, nameB));
}

/** Each in the form that its `set` takes. */
const TOPICS = {
  percents: ({ percents }) => largestFirst(percents).map(([name, percent]) => `${name}=${percent}`),
  ceilings: ({ ceilings }) => largestFirst(ceilings).map(([name, percent]) => `${name}=${percent}`),
  limits: ({ limits }) => [...limits].map(([name, limit]) => `${name}=${limit}`).sort(),
  orders: (settings) => largestFirst(settings.percents).map(([name]) => `${name}=${orderOf(settings, name)}`),
  placement: ({ placement }) => [placement],
  requestors: ({ requestors }) => requestors.map(({ pattern, className }) => `${pattern}=${className}`),
  rebalance: ({ rebalanceThreshold, rebalanceMinDurationMs }) => [
    `threshold ${rebalanceThreshold}${rebalanceThreshold === 0 ? " (off)" : ""}`,
    `min-duration ${formatDuration(rebalanceMinDurationMs)}`,
  ],
  throttle: ({ throttle }) => [String(throttle)],
} satisfies Record<string, (settings: Settings) => string[]>;

export type Topic = keyof typeof TOPICS;

export function printTopic(topic: Topic, settings: Settings): void {
  for (const line of TOPICS[topic](settings)) print(line);
  const { builtIn } = splitRules(settings.requestors);
  if (topic === "requestors" && builtIn.length > 0)
    note(`The last ${builtIn.length} are built in, and apply only to a requestor that starts with no class's name.`);
}

export function printClassTree(settings: Settings): void {
  const { percents, parents, paused, ceilings } = settings;
  const overall = overallPercents(settings);
  const classes = [...percents].map(([name, percent]) => ({ name, percent, parent: parents.get(name) ?? "" }));
  const rows = inTreeOrder(classes).map(({ item: { name, percent }, depth }) => {
    const state = lineageOf(settings, name).some((it) => paused.includes(it)) ? "paused" : "";
    return [
      "  ".repeat(depth) + name,
      percent,
      rounded(overall.get(name) ?? 0),
      ceilings.get(name) ?? "",
      orderOf(settings, name),
      state,
    ];
  });
  printTable([["CLASS", "PERCENT", "OVERALL", "CEILING", "ORDER", "STATE"], ...rows]);
}

export function printAsFile(settings: Settings): void {
  const percents = new Map(largestFirst(settings.percents));
  const parents = new Map([...settings.parents].sort(([a], [b]) => compareText(a, b)));
  process.stdout.write(stringify({ ...specOfSettings(settings), percents, parents }));
}
