// Which lanes could start a task now, and what their classes ask of `allocate`.

import { addTo, sum } from "../../base/collections.js";
import { copiesIn } from "../../model/resources.js";
import type { ClassDemand } from "../../policy/shares.js";
import type { Kind, Lane, Pool, Profile, ShareClass, Worker } from "../common/entities.js";
import { openSlots } from "../fleet/fleet.js";
import { fewWithRoom, hasRoom } from "../fleet/placement.js";
import { kindsThatCouldStart, type Prospect } from "../fleet/startable.js";
import type { FleetState } from "../fleet/state.js";
import { ceilingInTheWay, headroomOf, heldAndReserved } from "../shares/ceilings.js";
import { weightIn } from "../shares/dues.js";

/** Whether the lane's next task could start, given room. */
export function mayStart(state: FleetState, lane: Lane): boolean {
  const { shareClass, kind } = lane;
  if (lane.waiting === 0 || shareClass.isPaused) return false;
  if (kind.limits.length > 0 && copiesIn(kind.limits, state.limits.openOf) < kind.members) return false;
  // Only the survey can tell which ceilings a new lane is under.
  return !shareClass.isUnderCeiling || (lane.isSurveyed && !ceilingInTheWay(lane, heldAndReserved));
}

/** Those whose next task may start, and has room. */
export function placeableLanes(state: FleetState, pool: Pool): Lane[] {
  const kinds = kindsThatCouldStart(pool, (kind) =>
    kind.pool === pool ? prospectOf(state, kind) : "nothing to start",
  );
  const lanes: Lane[] = [];
  for (const kind of kinds) for (const lane of kind.lanes) if (mayStart(state, lane)) lanes.push(lane);
  return lanes;
}

function prospectOf(state: FleetState, kind: Kind): Prospect {
  let isHeldBack = false;
  for (const lane of kind.lanes) {
    if (mayStart(state, lane)) return hasRoom(kind) ? "could start" : "nothing to start";
    isHeldBack ||= lane.waiting > 0;
  }
  return isHeldBack ? "held back" : "nothing to start";
}

export interface Demand extends ClassDemand {
  shareClass: ShareClass;
  lanes: Lane[];
}

export function demandFor(shareClass: ShareClass, pool: Pool, lanes: Lane[]): Demand {
  const { name, running, slots } = shareClass;
  const waiting = Math.max(
    0,
    Math.min(
      sum(lanes, (lane) => lane.waiting),
      headroomOf(slots),
    ),
  );
  return { shareClass, lanes, name, percent: weightIn(shareClass, pool), running, waiting, credit: slots.credit };
}

/**
 * The idle slots that the lanes could take, and the classes to share them between. A class that waits only for other
 * workers is left out with its slots.
 */
export function demandForIdleSlots(pool: Pool, lanes: readonly Lane[]): { slots: number; classes: Demand[] } {
  const placeable = new Map<ShareClass, Lane[]>();
  for (const lane of lanes) addTo(placeable, lane.shareClass, lane);
  const classes = pool.classes.all
    .filter((it) => placeable.has(it) || it.waiting === 0 || it.isPaused)
    .map((shareClass) => demandFor(shareClass, pool, placeable.get(shareClass) ?? []));
  return { slots: sum(classes, (it) => it.running) + openSlotsFor(new Set(lanes.map(({ kind }) => kind))), classes };
}

function openSlotsFor(kinds: Iterable<Kind>): number {
  const [profiles, workers] = [new Set<Profile>(), new Set<Worker>()];
  for (const kind of kinds) {
    const few = fewWithRoom(kind);
    if (few) for (const worker of few) workers.add(worker);
    else for (const profile of kind.profiles) profiles.add(profile);
  }
  return (
    sum([...profiles], (profile) => profile.openSlots) +
    sum([...workers], (worker) => (worker.profile && profiles.has(worker.profile) ? 0 : openSlots(worker)))
  );
}
