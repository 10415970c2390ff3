import { stringify } from "yaml";
import { compareText } from "../../../lib/base/text.js";
import { formatDuration } from "../../../lib/base/time.js";
import { specOfSettings } from "../../../lib/client/admin.js";
import type { Settings } from "../../../lib/model/config/settings.js";
import { print } from "../common/terminal.js";

function largestFirst(percents: Settings["percents"]): [string, number][] {
  return [...percents].sort(([nameA, a], [nameB, b]) => b - a || compareText(nameA, nameB));
}

/** Each in the form that its `set` takes. */
const TOPICS = {
  percents: ({ percents }) => largestFirst(percents).map(([name, percent]) => `${name}=${percent}`),
  ceilings: ({ ceilings }) => largestFirst(ceilings).map(([name, percent]) => `${name}=${percent}`),
  limits: ({ limits }) => [...limits].map(([name, limit]) => `${name}=${limit}`).sort(),
  orders: ({ percents, orders }) => largestFirst(percents).map(([name]) => `${name}=${orders.get(name) ?? "fair"}`),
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
}

export function printAsFile(settings: Settings): void {
  process.stdout.write(stringify({ ...specOfSettings(settings), percents: new Map(largestFirst(settings.percents)) }));
}
