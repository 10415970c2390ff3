// Settings as they stand in the form, where anything may be half typed.

import { quote } from "../../../../lib/base/text.js";
import { DURATION_HINT, formatDuration, parseDuration } from "../../../../lib/base/time.js";
import { inTreeOrder } from "../../../../lib/display/class-tree.js";
import type { RequestorRule, Settings } from "../../../../lib/model/config/settings.js";

export interface Draft {
  classes: { name: string; percent: string; parent: string }[];
  rules: readonly RequestorRule[];
  threshold: string;
  minDuration: string;
}

export function draftOf(settings: Settings): Draft {
  const classes = [...settings.percents].map(([name, percent]) => ({
    name,
    percent,
    parent: settings.parents.get(name) ?? "",
  }));
  return {
    classes: inTreeOrder(classes).map(({ item }) => ({ ...item, percent: `${item.percent}` })),
    rules: settings.requestors,
    threshold: `${settings.rebalanceThreshold}`,
    minDuration: formatDuration(settings.rebalanceMinDurationMs),
  };
}

export const isSame = (a: unknown, b: unknown): boolean => JSON.stringify(a) === JSON.stringify(b);

/** Only what was edited, so that what another admin has changed meanwhile stands. Throws at a field that is unusable. */
export function changeBetween(base: Draft, draft: Draft): Partial<Settings> {
  const change: Partial<Settings> = {};
  if (!isSame(base.classes, draft.classes)) change.percents = percentsOf(draft);
  if (!isSame([...parentsOf(base)], [...parentsOf(draft)])) change.parents = parentsOf(draft);
  if (!isSame(base.rules, draft.rules)) change.requestors = draft.rules;
  if (base.threshold !== draft.threshold) change.rebalanceThreshold = numberIn(draft.threshold, "the threshold");
  if (base.minDuration !== draft.minDuration)
    change.rebalanceMinDurationMs =
      parseDuration(draft.minDuration) ?? refuse(`the minimum duration must be ${DURATION_HINT}`);
  return change;
}

export function parentsOf({ classes }: Draft): Map<string, string> {
  return new Map(classes.flatMap(({ name, parent }) => (parent.trim() ? [[name.trim(), parent.trim()]] : [])));
}

function percentsOf({ classes }: Draft): Map<string, number> {
  const percents = new Map<string, number>();
  for (const { name, percent } of classes) {
    if (percents.has(name.trim())) refuse(`the class ${quote(name)} is there twice`);
    percents.set(name.trim(), numberIn(percent, `the percent of ${quote(name)}`));
  }
  return percents;
}

function numberIn(text: string, subject: string): number {
  return text.trim() !== "" && Number.isFinite(Number(text)) ? Number(text) : refuse(`${subject} must be a number`);
}

function refuse(message: string): never {
  throw new Error(message);
}
