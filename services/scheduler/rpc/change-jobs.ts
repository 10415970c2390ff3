// What is done to live jobs: kills, holds and priorities.

import { inSlicesOf, sum } from "../../../lib/base/collections.js";
import { Refusal } from "../../../lib/base/refusal.js";
import { plural, quote } from "../../../lib/base/text.js";
import type { Core, Job } from "../../../lib/core/core.js";
import { asCause } from "../../../lib/model/cause.js";
import { classesIn } from "../../../lib/model/config/class-tree.js";
import { jobStates } from "../../../lib/wire/basics.js";
import type { JobService, KillJobsRequest } from "../../../lib/wire/gen/allot/v1/job_service_pb.js";
import { jobToWire } from "../../../lib/wire/job.js";
import type { Caller } from "../access/caller.js";
import type { Leadership } from "../term/leadership.js";
import { findJob } from "./find-job.js";
import type { Handlers } from "./route.js";

const KILLS_A_COMMIT = 500;
const LABELS = ["requestor", "name", "basis", "tag"] as const;

export function jobChangers(
  leadership: Leadership,
): Pick<Handlers<typeof JobService>, "killJob" | "killJobs" | "updateJob"> {
  return {
    async killJob({ jobId, reason, skipUndo }, { caller }) {
      const term = leadership.current();
      caller.requireRequestor((await findJob(term, jobId)).job.requestor);
      term.runNow((core, now) => {
        const job = core.jobs.get(jobId);
        if (job) core.killJob(job, { cause: causeOfKill(caller, reason), skipUndo }, now);
      });
      return { job: jobToWire((await findJob(term, jobId)).job) };
    },

    async killJobs(request, { caller }) {
      const term = leadership.current();
      const jobs = await term.run((core) => jobsMatching(core, request, caller));
      const lastJobId = jobs.at(-1)?.id ?? "";
      const response = { jobs: jobs.length, runningTasks: sum(jobs, (job) => job.running), lastJobId };
      if (request.dryRun || jobs.length === 0) return response;

      const kill = { cause: causeOfKill(caller, request.reason), skipUndo: request.skipUndo };
      const filters = [...LABELS, "className" as const].flatMap((field) =>
        request[field] ? ` ${field}=${request[field]}` : [],
      );
      await term.change(caller.name, asCause(`kill ${plural(jobs.length, "job")}${filters.join("")}`), () => {});
      for (const slice of inSlicesOf(KILLS_A_COMMIT, jobs))
        await term.run((core, now) => {
          for (const job of slice) if (core.jobs.has(job.id)) core.killJob(job, kill, now);
        });
      return response;
    },

    async updateJob({ jobId, held, priority }, { caller }) {
      const term = leadership.current();
      if (held === undefined && priority === undefined) throw new Refusal("INVALID_ARGUMENT", "give held or priority");
      caller.requireRequestor((await findJob(term, jobId)).job.requestor);
      if (priority !== undefined) caller.requirePriority(priority);
      const deeds = [
        held !== undefined && (held ? "hold" : "release"),
        priority !== undefined && `give priority ${priority} to`,
      ];
      return term.run((core, now) => {
        const job = core.jobs.get(jobId);
        if (!job) throw new Refusal("FAILED_PRECONDITION", `job ${jobId} has ended`);
        const description = `${deeds.filter(Boolean).join(" and ")} job ${jobId}`;
        if (core.changeJob(job, { held, priority, by: caller.name }, now))
          term.loop.batch.changes.push({ madeAt: now, madeBy: caller.name, description });
        return { job: jobToWire(core.summarizeJob(job)) };
      });
    },
  };
}

function causeOfKill({ name }: Caller, reason: string): string {
  return asCause(`killed by ${name}${reason ? `: ${reason}` : ""}`);
}

/** The oldest first. */
function jobsMatching(core: Core, request: KillJobsRequest, caller: Caller): Job[] {
  const { className, lastJobId, skipUndo } = request;
  const [labels, states] = [
    LABELS.filter((field) => request[field]),
    request.states.map((it) => jobStates.fromWire(it)),
  ];
  if (labels.length + states.length === 0 && !className)
    throw new Refusal("INVALID_ARGUMENT", "give a requestor, a class, a name, a basis, a tag or a state");
  if (request.requestor) caller.requireRequestor(request.requestor);
  if (className && !core.settings().percents.has(className))
    throw new Refusal("NOT_FOUND", `there is no class ${quote(className)}`);
  const classes = new Set(classesIn(core.settings(), className));
  const isOwn = new Map<string, boolean>();
  return [...core.jobs.values()].filter((job) => {
    const { name } = job.requestor;
    const isKilled = job.abort && !job.abort.isFailFast && !skipUndo;
    if (isKilled || (lastJobId && job.id > lastJobId) || (className && !classes.has(job.requestor.className)))
      return false;
    if (labels.some((field) => job.submission.definition[field] !== request[field])) return false;
    if (!isOwn.has(name)) isOwn.set(name, caller.mayActFor(name));
    return isOwn.get(name) && (states.length === 0 || states.includes(core.summarizeJob(job).state));
  });
}
