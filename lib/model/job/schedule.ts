// Described in proto/allot/v1/schedule_service.proto.
import { Cron } from "croner";
import { LRUCache } from "lru-cache";
import { messageOf, quote } from "../../base/text.js";
import type { Problems } from "../problems.js";
import { checkJobDefinition } from "./check-definition.js";
import { type JobDefinition, neededJobs } from "./definition.js";

export const OVERLAPS = ["skip", "allow", "replace"] as const;
export const CATCH_UPS = ["skip", "once"] as const;

export interface ScheduleDefinition {
  name: string;
  cron: string;
  timeZone: string;
  overlap: (typeof OVERLAPS)[number];
  catchUp: (typeof CATCH_UPS)[number];
  job: JobDefinition;
}

export interface ScheduleRun {
  dueAt: number;
  jobId: string;
  cause: string;
}

export interface Schedule {
  definition: ScheduleDefinition;
  addedBy: string;
  paused: boolean;
  pauseCause: string;
  nextAt?: number;
  lastJobId: string;
  missed: number;
  runs: readonly ScheduleRun[];
}

/** Gives the first time after another, if there is one. */
export type Timetable = (after: number) => number | undefined;

/** A time takes the library a fifth of a millisecond, and many schedules have the same ones. */
const knownTimes = new LRUCache<string, { next?: number }>({ max: 10_000 });

export function timetableOf({ cron, timeZone }: ScheduleDefinition): Timetable {
  const parsed = new Cron(cron, { timezone: timeZone });
  return (after) => {
    const second = Math.floor(after / 1_000);
    const key = `${second} ${timeZone} ${cron}`;
    const known = knownTimes.get(key) ?? { next: parsed.nextRun(new Date(second * 1_000))?.getTime() };
    knownTimes.set(key, known);
    return known.next;
  };
}

export function checkSchedule(problems: Problems, schedule: ScheduleDefinition): void {
  const { name, job } = schedule;
  problems.checkName(["name"], name);
  checkTimes(problems, schedule);
  checkJobDefinition(problems.within("job"), job);
  for (const field of ["idempotencyKey", "basis"] as const) {
    if (job[field]) problems.add(["job", field], "would be the same in every run; see overlap instead");
  }
  if (job.repo) problems.add(["job", "repo"], "is not for a schedule; the repo's tasks run by themselves");
  if (neededJobs(job).length > 0) problems.add(["job"], "cannot need an earlier job, which is not kept for ever");
}

function checkTimes(problems: Problems, schedule: ScheduleDefinition): void {
  const { cron, timeZone } = schedule;
  try {
    new Intl.DateTimeFormat("en", { timeZone });
  } catch {
    problems.add(["timeZone"], `${quote(timeZone)} is not a time zone, such as Europe/Paris`);
    return;
  }
  problems.checkName(["cron"], cron);
  try {
    // The library would take text with a colon for a single date.
    if (cron.includes(":")) throw new Error("it has a colon");
    timetableOf(schedule);
  } catch (error) {
    const cause = messageOf(error).replace(/^Cron\w*: /, "");
    problems.add(["cron"], `${quote(cron)} is not a cron expression, such as "30 2 * * mon-fri": ${cause}`);
  }
}
