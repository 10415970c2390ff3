// The wall clock can be set. Every wait and deadline then keeps the length that it had left.
import type { Run } from "../model/repo/repo.js";
import { advance } from "./saga/advance.js";
import { shift, shiftJob } from "./saga/shift.js";
import type { State } from "./state.js";
import { LONGEST_QUARANTINE_MS } from "./workers/quarantine.js";

/** `now` is by the new clock. Schedules, and the ages of commits, follow the wall clock as it is. */
export function stepClock(state: State, byMs: number, now: number): void {
  shift(state, byMs, "settlesAt", "sizedAt");
  for (const { jobs } of state.requestors.values()) {
    for (const job of jobs) {
      if (job.standsFor) shiftJob(state, job, byMs);
      else advance(state, job, { kind: "clockStepped", at: now, byMs });
    }
  }
  shiftWorkers(state, byMs);
  shiftPools(state, byMs);
  shiftHosts(state, byMs);
  shiftRepos(state, byMs);
  if (byMs < 0) doubtSchedules(state);
}

/** For a new leader. A stored time that lies in the future is from a clock that was ahead of this one. */
export function correctStoredTimes(state: State, now: number): void {
  for (const quarantine of state.fleet.quarantines.values())
    quarantine.until = Math.min(quarantine.until, now + LONGEST_QUARANTINE_MS);
  for (const { hosts } of state.hostPools.values())
    for (const host of hosts.values()) host.requestedAt = Math.min(host.requestedAt, now);
  for (const run of runsIn(state)) if (run.endedAt !== undefined) run.endedAt = Math.min(run.endedAt, now);
  doubtSchedules(state);
}

function doubtSchedules(state: State): void {
  for (const name of state.schedules.keys()) state.doubtedSchedules.add(name);
}

function shiftWorkers({ fleet, unconfirmed, effects }: State, byMs: number): void {
  for (const worker of fleet.workers.values()) {
    shift(worker, byMs, "heardAt", "busyAt");
    shift(worker.lifetime, byMs, "endsAt");
  }
  for (const [attempt, sentAt] of unconfirmed) unconfirmed.set(attempt, sentAt + byMs);
  for (const [name, quarantine] of fleet.quarantines) {
    shift(quarantine, byMs, "until");
    effects.journal.quarantineChanged(name, quarantine);
  }
}

function shiftPools({ fleet, limitTakers }: State, byMs: number): void {
  for (const taker of limitTakers.values()) shift(taker, byMs, "at");
  for (const pool of fleet.pools) {
    shift(pool, byMs, "ratedAt", "hadTurnAt", "unbalancedSince", "futileUntil");
    shift(pool.classes, byMs, "accruedAt");
    for (const kind of pool.kinds) shift(kind, byMs, "absentSince");
    for (const reservation of pool.reservations) shift(reservation, byMs, "expiresAt", "startsBy");
    for (const shareClass of pool.classes.all) {
      shift(shareClass, byMs, "startedAt");
      for (const lane of shareClass.lanes.values()) shift(lane, byMs, "startedAt", "futileUntil");
    }
  }
}

function shiftHosts({ hostPools, effects }: State, byMs: number): void {
  for (const { seen, backOff, hosts } of hostPools.values()) {
    shift(seen, byMs, "at");
    shift(backOff, byMs, "until");
    for (const host of hosts.values()) {
      shift(host, byMs, "requestedAt", "vouchedAt", "presentAt", "stoppedAt", "mayAppearUntil");
      effects.journal.hostChanged(host.name, host);
    }
  }
}

function shiftRepos(state: State, byMs: number): void {
  for (const run of runsIn(state)) shift(run, byMs, "endedAt");
  for (const { tracks } of state.repos.values()) {
    for (const track of tracks.values()) {
      shift(track, byMs, "staleAt");
      shift(track.refusal, byMs, "until");
    }
  }
}

function runsIn({ repos }: State): Run[] {
  return [...repos.values()].flatMap(({ tracks }) =>
    [...tracks.values()].flatMap(({ runs }) => [...runs.values()].flat()),
  );
}
