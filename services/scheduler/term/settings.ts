import { changedSettings, describeSettings } from "../../../lib/display/settings.js";
import { warningsAbout } from "../../../lib/model/config/check-settings.js";
import type { Settings } from "../../../lib/model/config/settings.js";
import type { Term } from "./term.js";

/** Takes a change that has been checked, and returns once it is stored with its author. */
export function updateSettings(
  term: Term,
  change: Partial<Settings>,
  madeBy: string,
): Promise<{ settings: Settings; warnings: string[] }> {
  return term.run((core, now) => {
    core.changeSettings(change, now);
    const { batch } = term.loop;
    batch.settings.set("current", core.settings());
    for (const description of describeSettings(change)) batch.changes.push({ madeAt: now, madeBy, description });
    return { settings: core.settings(), warnings: warningsAbout(core.settings(), change) };
  });
}

/** Applies only what was edited in the file since last time, so that a restart does not undo an admin's change. */
export async function applyConfigured(
  term: Term,
  before: Partial<Settings>,
  now: Partial<Settings>,
): Promise<string[]> {
  term.loop.batch.settings.set("config", { ...before, ...now });
  return (await updateSettings(term, changedSettings(before, now), "config file")).warnings;
}
