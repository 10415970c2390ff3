// A schedule's new state is stored with the job that it submits, so a restart neither repeats a run nor loses one.

import { isSame } from "../../base/json.js";
import { Refusal } from "../../base/refusal.js";
import { quote } from "../../base/text.js";
import { formatElapsed, hours, minutes, seconds } from "../../base/time.js";
import { BOUNDS } from "../../model/bounds.js";
import { checkLimitsKnown } from "../../model/job/check-task.js";
import { isRepeat } from "../../model/job/definition.js";
import {
  type Schedule,
  type ScheduleDefinition,
  type ScheduleRun,
  type Timetable,
  timetableOf,
} from "../../model/job/schedule.js";
import { refuseProblems } from "../../model/problems.js";
import { killJob } from "./kill.js";
import { requireQuota } from "./quotas.js";
import type { JobsState } from "./state.js";
import { mayRollBack, submitJob } from "./submit.js";

/** A run that is no later than this, as after a quick restart, is on time. */
const GRACE_MS = minutes(1);
/** Of one outage. Working out each of a million times would stall the scheduler. */
const MISSES_COUNTED = 100;
/** A clock that is set back by less than this repeats no run, as with cron. Beyond it, schedules follow the new time. */
const SET_BACK_MS = hours(3);
/** Submitting so many costs as much as working out one time. */
const TASKS_A_TIMER = 10;

/** Takes a definition that has been checked. */
export function addSchedule(
  state: JobsState,
  definition: ScheduleDefinition,
  { addedBy, replace }: { addedBy: string; replace: boolean },
  now: number,
): Schedule {
  const { name, cron } = definition;
  refuseProblems((problems) =>
    checkLimitsKnown(problems.within("job", "tasks"), definition.job.tasks, state.settings.limits),
  );
  const old = state.schedules.byName.get(name);
  if (old && (replace ? isSame : isRepeat)(old.definition, definition))
    return replace ? store(state, { ...old, addedBy }) : old;
  if (old && !replace) throw new Refusal("ALREADY_EXISTS", `schedule ${quote(name)} exists; replace it, or remove it`);
  const [className, oldClass] = [definition, old?.definition].map(
    (it) => it && state.queue.classify(it.job.requestor).className,
  );
  if (className && className !== oldClass) requireQuota(state, className, "schedules", 1);
  const nextAt = timetableOf(definition)(now);
  if (nextAt === undefined) throw new Refusal("INVALID_ARGUMENT", `cron: ${quote(cron)} never comes`);
  const history = old ?? { paused: false, pauseCause: "", lastJobId: "", missed: 0, runs: [] };
  return store(state, { ...history, definition, addedBy, nextAt: history.paused ? undefined : nextAt });
}

export function pauseSchedule(state: JobsState, schedule: Schedule, paused: boolean, now: number): Schedule {
  if (schedule.paused === paused) return schedule;
  const nextAt = paused ? undefined : timetableOf(schedule.definition)(now);
  return store(state, { ...schedule, paused, pauseCause: "", nextAt });
}

/** For a token that has been revoked. Returns their names. */
export function pauseSchedulesOf(state: JobsState, token: string): string[] {
  const running = [...state.schedules.byName.values()].filter((it) => it.addedBy === token && !it.paused);
  const pauseCause = `the token ${quote(token)}, which added it, was revoked`;
  for (const schedule of running) store(state, { ...schedule, paused: true, pauseCause, nextAt: undefined });
  return running.map(({ definition }) => definition.name).sort();
}

export function removeSchedule(state: JobsState, { definition: { name } }: Schedule): void {
  state.schedules.byName.delete(name);
  state.effects.journal.scheduleChanged(name);
}

export function runDueSchedules(state: JobsState, now: number): void {
  recheck(state, now);
  for (const schedule of state.schedules.byName.values()) {
    if (schedule.nextAt === undefined || schedule.nextAt > now) continue;
    if (!state.budget.allows("timers")) return;
    const timeAfter = timetableOf(schedule.definition);
    const times = timesDue(timeAfter, schedule.nextAt, now);
    state.budget.spend("timers", times.length + Math.ceil(schedule.definition.job.tasks.length / TASKS_A_TIMER));
    const runs = times.reverse().map((dueAt, index): ScheduleRun => {
      const isRun = index === 0 && (now - dueAt <= GRACE_MS || schedule.definition.catchUp === "once");
      return isRun ? run(state, schedule, dueAt, now) : { dueAt, jobId: "", cause: "missed: no scheduler was running" };
    });
    store(state, {
      ...schedule,
      nextAt: timeAfter(now),
      lastJobId: runs[0]?.jobId || schedule.lastJobId,
      missed: schedule.missed + runs.filter(({ jobId }) => jobId === "").length,
      runs: [...runs, ...schedule.runs].slice(0, BOUNDS.scheduleRuns),
    });
  }
}

function recheck(state: JobsState, now: number): void {
  for (const name of state.schedules.toRecheck) {
    if (!state.budget.take("timers")) return;
    state.schedules.toRecheck.delete(name);
    const schedule = state.schedules.byName.get(name);
    if (schedule?.nextAt === undefined || schedule.nextAt <= now + SET_BACK_MS) continue;
    const timeAfter = timetableOf(schedule.definition);
    if ((timeAfter(now + SET_BACK_MS) ?? schedule.nextAt) < schedule.nextAt)
      store(state, { ...schedule, nextAt: timeAfter(now) });
  }
}

/** The first times from `first` until now, and the last. */
function timesDue(timeAfter: Timetable, first: number, now: number): number[] {
  const times: number[] = [];
  for (let at: number | undefined = first; at !== undefined && at <= now; at = timeAfter(at)) {
    if (times.length + 1 === MISSES_COUNTED) return [...times, lastTime(timeAfter, at, now)];
    times.push(at);
  }
  return times;
}

/** By halving. Times are whole seconds. */
function lastTime(timeAfter: Timetable, known: number, now: number): number {
  let [last, noneAfter] = [known, now];
  while (noneAfter - last >= seconds(1)) {
    const middle = (last + noneAfter) / 2;
    const next = timeAfter(middle);
    if (next !== undefined && next <= now) last = next;
    else noneAfter = middle;
  }
  return last;
}

function run(state: JobsState, schedule: Schedule, dueAt: number, now: number): ScheduleRun {
  const { name, overlap, job } = schedule.definition;
  const previous = state.jobs.get(schedule.lastJobId);
  if (previous && overlap === "skip") return { dueAt, jobId: "", cause: `skipped: job ${previous.id} was still live` };

  const id = state.effects.newJobId(now);
  const definition = { ...job, name: job.name || name };
  const replaced = previous && overlap === "replace" ? [previous.id, ...(previous.submission.after ?? [])] : [];
  const after = replaced
    .flatMap((it) => state.jobs.get(it) ?? [])
    .filter(mayRollBack)
    .map((it) => it.id);
  try {
    submitJob(state, { id, definition, after, submittedAt: now, submittedBy: `schedule ${name}` });
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    return { dueAt, jobId: "", cause: `refused: ${error.message}` };
  }
  if (previous && overlap === "replace")
    killJob(state, previous, { cause: `replaced by job ${id}`, supersededBy: id }, now);
  return { dueAt, jobId: id, cause: now - dueAt > GRACE_MS ? `caught up, ${formatElapsed(now - dueAt)} late` : "" };
}

function store(state: JobsState, schedule: Schedule): Schedule {
  state.schedules.byName.set(schedule.definition.name, schedule);
  state.effects.journal.scheduleChanged(schedule.definition.name, schedule);
  return schedule;
}
