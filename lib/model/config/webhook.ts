// Described in proto/allot/v1/config.proto.

import { quote } from "../../base/text.js";
import { BOUNDS } from "../bounds.js";
import { checkPatterns } from "../pattern.js";
import type { Problems } from "../problems.js";

const EVENTS = [
  "job.started",
  "job.ended",
  "culprit.found",
  "culprit.fixed",
  "culprit.withdrawn",
  "worker.quarantined",
];

export interface Webhook {
  name: string;
  url: string;
  secretFile: string;
  requestors: readonly string[];
  events: readonly string[];
}

/** By default a webhook goes by its host, with its place in the list if another has that too. */
export function withNames(webhooks: readonly Webhook[]): Webhook[] {
  const names = webhooks.map(({ name, url }) => name || (URL.canParse(url) ? new URL(url).host : ""));
  return webhooks.map((webhook, index) => {
    const name = names[index] ?? "";
    return { ...webhook, name: names.indexOf(name) === names.lastIndexOf(name) ? name : `${name} (${index + 1})` };
  });
}

export function checkWebhooks(problems: Problems, webhooks: readonly Webhook[]): void {
  problems.checkAtMost([], webhooks.length, BOUNDS.webhooks);
  webhooks.forEach(({ name, url, requestors, events }, index) => {
    const own = problems.within(index);
    own.checkWebAddress(["url"], url);
    own.checkLabel(["name"], name);
    checkPatterns(own.within("requestors"), requestors);
    const first = webhooks.findIndex((other) => other.url === url);
    if (first < index) own.add(["url"], `is the same as that of webhooks[${first}]`);
    for (const [place, event] of events.entries())
      if (!EVENTS.includes(event)) own.add(["events", place], `${quote(event)} is not one of ${EVENTS.join(", ")}`);
  });
}
