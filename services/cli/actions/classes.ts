import type { ClassChange } from "../../../lib/model/config/change-class.js";
import { settingsForClass } from "../../../lib/model/config/change-class.js";
import { lineageOf, overallPercents } from "../../../lib/model/config/class-tree.js";
import type { Settings } from "../../../lib/model/config/settings.js";
import { fallbackClassOf } from "../../../lib/model/config/settings-warnings.js";
import { classActions } from "../../../lib/wire/basics.js";
import { AdminService, ChangeClassResponseSchema } from "../../../lib/wire/gen/allot/v1/admin_service_pb.js";
import { allSettingsFromWire } from "../../../lib/wire/settings.js";
import { UsageError } from "../common/failure.js";
import type { ClientFlags } from "../common/flags.js";
import { note, print, rounded } from "../common/terminal.js";
import type { PreviewFlags } from "./preview.js";
import { connected, printJson, warn } from "./session.js";
import { currentSettings, noteConsequences, numberIn, update } from "./settings.js";

interface ClassFlags extends ClientFlags, PreviewFlags {
  percent?: string;
  under?: string;
  top?: boolean;
  requestor?: string[];
}

const DONE = { add: "added", set: "changed", pause: "paused", resume: "resumed", remove: "removed" };

export function changer(action: ClassChange["action"]): (flags: ClassFlags, name: string) => Promise<void> {
  return async (flags, name) => {
    const percent = flags.percent === undefined ? undefined : numberIn(flags.percent, "--percent");
    const change = { name, action, percent, parent: flags.top ? "" : flags.under, requestors: flags.requestor ?? [] };
    if (action === "set" && percent === undefined && change.parent === undefined && !flags.requestor)
      throw new UsageError("give --percent, --under, --top or --requestor");
    if (flags.preview || flags.since !== undefined)
      return update(flags, settingsForClass(await currentSettings(flags), change));

    const response = await connected(flags, (connection) =>
      connection.call(AdminService.method.changeClass, { ...change, action: classActions.toWire(action) }),
    );
    warn(response.warnings);
    const settings = allSettingsFromWire(response.settings);
    if (flags.json) printJson(ChangeClassResponseSchema, response);
    else print(`class ${name} is ${DONE[action]}${action === "remove" ? "" : standingIn(settings, name)}`);
    const fallback = fallbackClassOf(settings);
    if (fallback !== undefined && lineageOf(settings, fallback).includes(name))
      note(`Requestors that match nothing go to ${fallback}, which is the smallest class.`);
    noteConsequences(response);
  };
}

function standingIn(settings: Settings, name: string): string {
  const parent = settings.parents.get(name);
  const overall = `${rounded(overallPercents(settings).get(name) ?? 0)}% of the whole`;
  const pausedAbove = lineageOf(settings, name)
    .slice(1)
    .find((it) => settings.paused.includes(it));
  const pause = pausedAbove === undefined ? "" : `, and waits while ${pausedAbove} is paused`;
  return `; it has ${overall}${parent === undefined ? "" : `, under ${parent}`}${pause}`;
}
