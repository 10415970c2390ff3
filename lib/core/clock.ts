// The wall clock can be set. Every wait and deadline then keeps the length that it had left.

import type { Run } from "../model/repo/repo.js";
import { advance } from "./saga/advance.js";
import { shift, shiftJob } from "./saga/shift.js";
import type { State } from "./state.js";
import { forgiveSilence } from "./workers/deadlines.js";
import { LONGEST_QUARANTINE_MS } from "./workers/quarantine.js";

/** `now` is by the new clock. Schedules, and the ages of commits, follow the wall clock as it is. */
export function stepClock(state: State, byMs: number, now: number): void {
  shift(state, byMs, "reconnectsUntil");
  shift(state.hosts, byMs, "sizedAt");
  for (const { jobs } of state.queue.requestors.values()) {
    for (const job of jobs) {
      if (job.isStandIn) shiftJob(state, job, byMs);
      else advance(state, job, { kind: "clockStepped", at: now, byMs });
    }
  }
  shiftWorkers(state, byMs);
  shiftPools(state, byMs);
  shiftHosts(state, byMs);
  shiftRepos(state, byMs);
  if (byMs < 0) recheckSchedules(state);
}

/** Comes after recovery. A stored time that lies in the future is from a clock that was ahead of this one. */
export function startLeading(state: State, now: number): void {
  for (const quarantine of state.fleet.quarantines.values())
    quarantine.until = Math.min(quarantine.until, now + LONGEST_QUARANTINE_MS);
  for (const { hosts } of state.hosts.pools.values())
    for (const host of hosts.values()) host.requestedAt = Math.min(host.requestedAt, now);
  for (const run of runsIn(state)) if (run.endedAt !== undefined) run.endedAt = Math.min(run.endedAt, now);
  recheckSchedules(state);
  forgiveSilence(state, now);
}

function recheckSchedules(state: State): void {
  for (const name of state.schedules.byName.keys()) state.schedules.toRecheck.add(name);
}

function shiftWorkers({ fleet, saga: { unconfirmed }, effects }: State, byMs: number): void {
  for (const worker of fleet.workers.values()) {
    shift(worker, byMs, "heardAt", "busyAt", "countedAt");
    shift(worker.lifetime, byMs, "endsAt");
  }
  for (const [attempt, sentAt] of unconfirmed) unconfirmed.set(attempt, sentAt + byMs);
  for (const [name, quarantine] of fleet.quarantines) {
    shift(quarantine, byMs, "until");
    effects.journal.quarantineChanged(name, quarantine);
  }
}

function shiftPools({ fleet, credits, dispatch: { limitTakers } }: State, byMs: number): void {
  for (const credit of credits.values()) shift(credit, byMs, "savedAt");
  for (const taker of limitTakers.values()) shift(taker, byMs, "at");
  for (const pool of fleet.pools) {
    shift(pool, byMs, "servedAt", "unbalancedSince", "futileUntil");
    shift(pool.classes, byMs, "accruedAt", "savedAt");
    shift(pool.classes.survey, byMs, "at");
    for (const kind of pool.kinds) shift(kind, byMs, "absentSince");
    for (const reservation of pool.reservations) shift(reservation, byMs, "expiresAt", "startsBy");
    for (const shareClass of pool.classes.all) {
      shift(shareClass, byMs, "startedAt");
      for (const lane of shareClass.lanes.values()) shift(lane, byMs, "startedAt", "futileUntil");
    }
  }
}

function shiftHosts(state: State, byMs: number): void {
  for (const { seen, backOff, hosts } of state.hosts.pools.values()) {
    shift(seen, byMs, "at");
    shift(backOff, byMs, "until");
    for (const host of hosts.values()) {
      shift(host, byMs, "requestedAt", "vouchedAt", "presentAt", "stoppedAt", "mayAppearUntil");
      state.effects.journal.hostChanged(host.name, host);
    }
  }
}

function shiftRepos(state: State, byMs: number): void {
  for (const run of runsIn(state)) shift(run, byMs, "endedAt");
  for (const { histories } of state.repos.byName.values()) {
    for (const history of histories.values()) {
      shift(history, byMs, "staleAt");
      shift(history.refusal, byMs, "until");
    }
  }
}

function runsIn({ repos }: State): Run[] {
  return [...repos.byName.values()].flatMap(({ histories }) =>
    [...histories.values()].flatMap(({ runs }) => [...runs.values()].flat()),
  );
}
