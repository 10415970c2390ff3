// Settings as they stand in the form, where anything may be half typed.

import { compareText, quote } from "../../../../lib/base/text.js";
import { DURATION_HINT, formatDuration, parseDuration } from "../../../../lib/base/time.js";
import type { RequestorRule, Settings } from "../../../../lib/model/config/settings.js";

export interface Draft {
  classes: { name: string; percent: string }[];
  rules: readonly RequestorRule[];
  threshold: string;
  minDuration: string;
}

export function draftOf(settings: Settings): Draft {
  const percents = [...settings.percents].sort(([nameA, a], [nameB, b]) => b - a || compareText(nameA, nameB));
  return {
    classes: percents.map(([name, percent]) => ({ name, percent: `${percent}` })),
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
  if (!isSame(base.rules, draft.rules)) change.requestors = draft.rules;
  if (base.threshold !== draft.threshold) change.rebalanceThreshold = numberIn(draft.threshold, "the threshold");
  if (base.minDuration !== draft.minDuration)
    change.rebalanceMinDurationMs =
      parseDuration(draft.minDuration) ?? refuse(`the minimum duration must be ${DURATION_HINT}`);
  return change;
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
