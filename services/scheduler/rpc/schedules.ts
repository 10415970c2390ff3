import { Refusal } from "../../../lib/base/refusal.js";
import { compareText, quote } from "../../../lib/base/text.js";
import type { Core } from "../../../lib/core/core.js";
import { checkSchedule, type Schedule } from "../../../lib/model/job/schedule.js";
import { refuseProblems } from "../../../lib/model/problems.js";
import type { ScheduleService } from "../../../lib/wire/gen/allot/v1/schedule_service_pb.js";
import { scheduleDefinitionFromWire, scheduleToWire } from "../../../lib/wire/schedule.js";
import type { Caller } from "../access/caller.js";
import type { Leadership } from "../term/leadership.js";
import { authorize, requireReferences } from "./check-job.js";
import type { Handlers } from "./route.js";

export function scheduleHandlers(leadership: Leadership): Handlers<typeof ScheduleService> {
  return {
    async addSchedule({ definition: message, replace }, { caller }) {
      const definition = scheduleDefinitionFromWire(message);
      const { name, job } = definition;
      refuseProblems((problems) => checkSchedule(problems, definition));
      authorize(leadership.current(), caller, job);
      await requireReferences(leadership.current(), caller, job);
      const schedule = await leadership.current().change(caller.name, `add schedule ${name}`, (core, now) => {
        const old = core.schedules.get(name);
        if (old && !isSeen(old, caller))
          throw new Refusal("ALREADY_EXISTS", `another team has a schedule ${quote(name)}; choose another name`);
        if (old) owned(core, name, caller);
        return core.addSchedule(definition, { addedBy: caller.name, replace }, now);
      });
      return { schedule: inBrief(schedule) };
    },

    async listSchedules({ name }, { caller }) {
      const schedules = await leadership
        .current()
        .run((core) =>
          name ? [seen(core, name, caller)] : [...core.schedules.values()].filter((it) => isSeen(it, caller)),
        );
      return { schedules: schedules.sort((a, b) => compareText(a.definition.name, b.definition.name)).map(inBrief) };
    },

    async pauseSchedule({ name, paused }, { caller }) {
      const schedule = await leadership
        .current()
        .change(caller.name, `${paused ? "pause" : "resume"} schedule ${name}`, (core, now) =>
          core.pauseSchedule(owned(core, name, caller), paused, now),
        );
      return { schedule: inBrief(schedule) };
    },

    async removeSchedule({ name }, { caller }) {
      await leadership
        .current()
        .change(caller.name, `remove schedule ${name}`, (core) => core.removeSchedule(owned(core, name, caller)));
      return {};
    },
  };
}

function isSeen({ definition }: Schedule, caller: Caller): boolean {
  return caller.sees(definition.job.requestor);
}

function seen(core: Core, name: string, caller: Caller): Schedule {
  const schedule = core.schedules.get(name);
  if (schedule && isSeen(schedule, caller)) return schedule;
  throw new Refusal("NOT_FOUND", `there is no schedule ${quote(name)}`);
}

function owned(core: Core, name: string, caller: Caller): Schedule {
  const schedule = seen(core, name, caller);
  caller.requireRequestor(schedule.definition.job.requestor);
  return schedule;
}

/** Tasks can be large, and their env may hold what other readers should not see. */
function inBrief(schedule: Schedule): ReturnType<typeof scheduleToWire> {
  const job = { ...schedule.definition.job, tasks: [], inputs: undefined };
  return scheduleToWire({ ...schedule, definition: { ...schedule.definition, job } });
}
