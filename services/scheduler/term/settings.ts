import { messageOf } from "../../../lib/base/text.js";
import { changedSettings, describeSettings } from "../../../lib/display/settings.js";
import { completeChange } from "../../../lib/model/config/check-settings.js";
import type { Settings } from "../../../lib/model/config/settings.js";
import { warningsAbout, warningsAboutOrphans } from "../../../lib/model/config/settings-warnings.js";
import type { Term } from "./term.js";

export interface Update {
  settings: Settings;
  warnings: string[];
  removedClasses: string[];
  movedJobs: number;
}

/** Takes a change whose parts have been checked, and returns once it is stored with its author. */
export function updateSettings(
  term: Term,
  changeOf: (settings: Settings) => Partial<Settings>,
  madeBy: string,
): Promise<Update> {
  return term.run((core, now) => {
    const before = core.settings();
    const change = completeChange(before, changeOf(before));
    const movedJobs = core.changeSettings(change, now);
    const [settings, { batch }] = [core.settings(), term.loop];
    batch.settings.set("current", settings);
    for (const description of describeSettings(change)) batch.changes.push({ madeAt: now, madeBy, description });
    const removedClasses = [...before.percents.keys()].filter((name) => !settings.percents.has(name));
    const warnings = [...warningsAboutOrphans(before, settings), ...warningsAbout(settings, change)];
    return { settings, warnings, removedClasses, movedJobs };
  });
}

/** Applies only what was edited in the file since last time, so that a restart does not undo an admin's change. */
export async function applyConfigured(
  term: Term,
  before: Partial<Settings>,
  now: Partial<Settings>,
): Promise<string[]> {
  const change = changedSettings(before, now);
  try {
    completeChange(term.core.settings(), change);
  } catch (error) {
    // The file is sound by itself, and only clashes with what an admin has set. That must not keep the farm down.
    return [`its new settings are not applied: ${messageOf(error)}`];
  }
  term.loop.batch.settings.set("config", { ...before, ...now });
  return (await updateSettings(term, () => change, "config file")).warnings;
}
