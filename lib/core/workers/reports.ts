// What workers say of their attempts.

import type { Report } from "../../model/farm/worker.js";
import type { Progress } from "../../model/job/status.js";
import { type AttemptId, attemptKey, isFailure } from "../../model/job/status.js";
import type { Attempt, Worker } from "../common/entities.js";
import { evictServices, releaseIfDrained } from "../fleet/draining.js";
import { followOwnHost } from "../hosts/lifecycle.js";
import { endAttempt } from "../jobs/end-attempt.js";
import { advance } from "../saga/advance.js";
import { isOn } from "../saga/occupancy.js";
import { noteFailure, noteLaunch, noteSetupFailure, noteSuccess } from "./quarantine.js";
import type { WorkersState } from "./state.js";

/** The attempt, if it is live and on this worker. Anything else is stale, and changes nothing. */
export function attemptOn(state: WorkersState, worker: Worker, id: AttemptId): Attempt | undefined {
  const attempt = attemptKnownAs(state, id);
  return attempt && isOn(worker, attempt) ? attempt : undefined;
}

export function attemptKnownAs(state: WorkersState, id: AttemptId): Attempt | undefined {
  const attempt = state.jobs.get(id.jobId)?.tasks.get(id.ordinal)?.attempt;
  return attempt?.id.number === id.number ? attempt : state.reuse.aliases.get(attemptKey(id));
}

export function takeReport(state: WorkersState, worker: Worker, report: Report, now: number): void {
  const { link } = worker;
  if (link.kind === "disconnected") return;
  state.fleet.heardFrom(worker, now);
  const { unready = "" } = report;
  if (unready !== link.unready) {
    // So that its pool gives it the whole idle timeout to recover in.
    if (!link.unready) worker.busyAt = now;
    state.fleet.update(worker, () => Object.assign(link, { unready }));
    followOwnHost(state, worker, now);
  }
  for (const progress of report.progress) {
    const attempt = attemptOn(state, worker, progress.attempt);
    if (attempt) noteProgress(state, attempt, progress);
  }
  const startsDraining = report.draining && !link.draining;
  if (report.accepted.length + report.launched.length + report.results.length === 0 && !startsDraining) return;

  for (const id of report.accepted) {
    const attempt = attemptOn(state, worker, id);
    if (attempt) state.saga.unconfirmed.delete(attempt);
  }
  for (const id of report.launched) {
    const attempt = attemptOn(state, worker, id);
    if (attempt) noteLaunch(state, attempt, now);
  }
  for (const result of report.results) {
    const attempt = attemptOn(state, worker, result.attempt);
    if (attempt && result.outcome === "Succeeded") noteSuccess(state, attempt, now);
    if (attempt && isFailure(result.outcome)) noteFailure(attempt, result.cause, now);
    if (attempt && result.outcome === "SetupFailed") noteSetupFailure(state, attempt, result.cause, now);
    if (attempt && result.isReturned)
      advance(state, attempt.task.step.job, { kind: "attemptReturned", at: now, ordinal: attempt.id.ordinal });
    else if (attempt) endAttempt(state, attempt, result, now);
    else state.fleet.update(worker, () => worker.strays.delete(attemptKey(result.attempt)));
  }
  if (startsDraining || link.unresponsive) {
    state.fleet.update(worker, () => {
      link.draining ||= report.draining;
      if (report.accepted.length + report.results.length > 0) link.unresponsive = false;
    });
  }
  if (startsDraining) evictServices(state, worker);
  releaseIfDrained(state, worker);
}

function noteProgress(state: WorkersState, attempt: Attempt, { fraction, message }: Progress): void {
  const { job } = attempt.task.step;
  job.progress ??= new Map();
  job.progress.set(attempt, { fraction, message });
  state.effects.journal.jobProgressed(job.id);
}
