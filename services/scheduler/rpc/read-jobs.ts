import { Refusal } from "../../../lib/base/refusal.js";
import { quote } from "../../../lib/base/text.js";
import { BOUNDS } from "../../../lib/model/bounds.js";
import type { JobDefinition, TaskDefinition } from "../../../lib/model/job/definition.js";
import { isFinal } from "../../../lib/model/job/status.js";
import { refuseProblems } from "../../../lib/model/problems.js";
import { unshared } from "../../../lib/policy/repo-tasks.js";
import { jobStates, taskStates, toTimestamp } from "../../../lib/wire/basics.js";
import { jobDefinitionToWire } from "../../../lib/wire/definition.js";
import type { JobService } from "../../../lib/wire/gen/allot/v1/job_service_pb.js";
import { explanationToWire, jobToWire, taskToWire } from "../../../lib/wire/job.js";
import type { Leadership } from "../term/leadership.js";
import type { Term } from "../term/term.js";
import { definitionOf, findJob, outlineOfEnded, selectTasks } from "./find-job.js";
import { cutPage, NUMBER_TOKEN, pageOf } from "./paging.js";
import type { Handlers } from "./route.js";
import { requestorsInSight } from "./sight.js";

const JOB_ID_TOKEN = /^[0-9a-z]{26}$/;

export function jobReaders(
  leadership: Leadership,
): Pick<
  Handlers<typeof JobService>,
  "getJob" | "getJobDefinition" | "getJobGraph" | "listJobs" | "explainJob" | "listQueue"
> {
  return {
    async getJob(request) {
      const term = leadership.current();
      const { limit, token } = pageOf(request, NUMBER_TOKEN);
      const states = request.taskStates.map((state) => taskStates.fromWire(state));
      const query = { taskId: request.taskId, states, from: Number(token), limit };

      const { job, endedAttempts, detail } = await findJob(term, request.jobId, (live, now) =>
        term.core.pageOfTasks(live, query, now),
      );
      const { tasks, next } = detail ?? (await outlineOfEnded(term, job.id)).page(query);

      const byOrdinal = new Map(tasks.map((task) => [task.ordinal, task]));
      const ended = await term.read((history) => history.attemptsOfTasks(job.id, [...byOrdinal.keys()], endedAttempts));
      for (const attempt of ended) byOrdinal.get(attempt.ordinal)?.attempts.push(attempt);
      for (const task of tasks) {
        task.attempts.sort((a, b) => a.number - b.number);
        // The rest of its array may have passed the queue timeout.
        if (isFinal(task.state) && task.attempts.length > 0) task.cause = "";
      }
      const selected = request.includeFailedTests && (await selectTasks(term, job.id, request.taskId));
      const tests = selected && (await term.read((history) => history.failedTests(selected)));
      return { job: jobToWire(job), tasks: tasks.map(taskToWire), nextPageToken: String(next ?? ""), ...tests };
    },

    async getJobDefinition({ jobId, taskId }) {
      const term = leadership.current();
      const definition = await definitionOf(term, jobId);
      const tasks = taskId ? [await taskIn(term, jobId, definition, taskId)] : definition.tasks;
      // An edited copy must not take the outcome of the original.
      const { commit } = definition;
      return {
        job: jobDefinitionToWire({
          ...definition,
          tasks: commit ? tasks.map((task) => unshared(task, commit)) : tasks,
        }),
      };
    },

    async getJobGraph({ jobId }) {
      const term = leadership.current();
      const { detail } = await findJob(term, jobId, (live) => live.outline.graph());
      return detail ?? (await outlineOfEnded(term, jobId)).graph();
    },

    async explainJob({ jobId, taskId }) {
      const term = leadership.current();
      const { job, detail } = await findJob(term, jobId, (live, now) => term.core.explainJob(live, taskId, now));
      if (!detail && taskId) (await outlineOfEnded(term, jobId)).rangeOf(taskId);
      return { job: jobToWire(job), explanations: detail?.map(explanationToWire) };
    },

    async listQueue({ pool, className, limit }, { caller }) {
      const query = { pool, className, limit: limit || BOUNDS.candidates };
      const { tasks, total } = await leadership.current().run((core, now) => core.listQueue(query, now));
      const seen = tasks.filter(({ requestor }) => caller.sees(requestor));
      return { tasks: seen.map((task) => ({ ...task, readyAt: toTimestamp(task.readyAt) })), total };
    },

    async listJobs(request, { caller }) {
      const term = leadership.current();
      refuseProblems((problems) => {
        for (const field of ["requestor", "className", "basis", "tag", "name"] as const)
          problems.checkLabel([field], request[field]);
      });
      const { limit, token } = pageOf(request, JOB_ID_TOKEN);
      const states = [...new Set(request.states)].map((state) => jobStates.fromWire(state));
      const filter = { ...request, states, requestors: await requestorsInSight(term, caller) };
      const { items, nextPageToken } = cutPage(
        await term.read((history) => history.jobs(filter, token, limit + 1)),
        limit,
      );

      // The store has a live job's counts only as of its last change of state.
      const jobs = await term.run((core) =>
        items.map((stored) => {
          const live = core.jobs.get(stored.id);
          const fresh = live && core.summarizeJob(live);
          return fresh?.state === stored.state ? fresh : stored;
        }),
      );
      return { jobs: jobs.map(jobToWire), nextPageToken };
    },
  };
}

/** An array's tasks, a broadcast's and an undo have their definition from the id before the first bracket. */
async function taskIn(term: Term, jobId: string, { tasks }: JobDefinition, taskId: string): Promise<TaskDefinition> {
  const isIt = ({ id }: TaskDefinition): boolean => id === taskId.split("[")[0];
  const task = tasks.find(isIt) ?? [...(await term.read((history) => history.added(jobId))).values()].flat().find(isIt);
  if (!task) throw new Refusal("NOT_FOUND", `job ${jobId} has no definition of a task ${quote(taskId)}`);
  return task;
}
