import type { TaskDefinition } from "../model/definition.js";
import type { Abilities } from "../model/worker.js";
import type { Kind, Profile, Worker } from "./entities.js";
import { SortedSet } from "./sorted-set.js";

/** Which kinds of task can run on which profiles of worker. A pair is compared once, when the later of them appears. */
export class Matching {
  readonly kinds = new Map<string, Kind>();
  readonly profiles = new Map<string, Profile>();

  constructor(private readonly byLoad: (a: Worker, b: Worker) => number) {}

  acquireKind({ handler }: TaskDefinition): Kind {
    const key = handler ?? "";
    let kind = this.kinds.get(key);
    if (!kind) {
      kind = { key, handler, users: 0, lanes: new Set(), profiles: new Set() };
      this.kinds.set(key, kind);
      for (const profile of this.profiles.values()) pair(kind, profile);
    }
    kind.users++;
    return kind;
  }

  releaseKind(kind: Kind): void {
    if (--kind.users > 0) return;
    this.kinds.delete(kind.key);
    for (const profile of kind.profiles) profile.kinds.delete(kind);
  }

  acquireProfile({ runsCommands, handlers }: Abilities): Profile {
    const abilities = { runsCommands, handlers: handlers.toSorted() };
    const key = JSON.stringify(abilities);
    let profile = this.profiles.get(key);
    if (!profile) {
      const free = new SortedSet(this.byLoad);
      profile = {
        key,
        abilities,
        kinds: new Set(),
        workers: 0,
        slots: 0,
        idleSlots: 0,
        free,
        freeBySnapshot: new Map(),
      };
      this.profiles.set(key, profile);
      for (const kind of this.kinds.values()) pair(kind, profile);
    }
    profile.workers++;
    return profile;
  }

  releaseProfile(profile: Profile): void {
    if (--profile.workers > 0) return;
    this.profiles.delete(profile.key);
    for (const kind of profile.kinds) kind.profiles.delete(profile);
  }
}

function pair(kind: Kind, profile: Profile): void {
  const { runsCommands, handlers } = profile.abilities;
  if (kind.handler ? !handlers.includes(kind.handler) : !runsCommands) return;
  kind.profiles.add(profile);
  profile.kinds.add(kind);
}

export function hasRoom(kind: Kind): boolean {
  for (const profile of kind.profiles) if (profile.idleSlots > 0) return true;
  return false;
}

/** The slots, busy or idle, that could run it. */
export function capacityOf(kind: Kind): number {
  let slots = 0;
  for (const profile of kind.profiles) slots += profile.slots;
  return slots;
}
