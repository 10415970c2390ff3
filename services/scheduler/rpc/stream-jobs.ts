import { Refusal } from "../../../lib/base/refusal.js";
import type { Job } from "../../../lib/core/core.js";
import { BOUNDS } from "../../../lib/model/bounds.js";
import { type EndedAttempt, isFinal } from "../../../lib/model/job/status.js";
import { outputStreams, taskStates } from "../../../lib/wire/basics.js";
import type { JobService } from "../../../lib/wire/gen/allot/v1/job_service_pb.js";
import { attemptToWire, jobToWire, progressToWire, taskResultToWire } from "../../../lib/wire/job.js";
import type { Leadership } from "../term/leadership.js";
import type { Term } from "../term/term.js";
import { findJob, refuseIfExpired, selectTasks } from "./find-job.js";
import { resultsAfter } from "./results.js";
import type { Call, Handlers } from "./route.js";

const MOST_CHOSEN = 100_000;

export function jobStreams(
  leadership: Leadership,
): Pick<Handlers<typeof JobService>, "watchJob" | "streamLogs" | "streamResults"> {
  return {
    async *watchJob({ jobId, includeAttempts, cursor }, call) {
      const term = leadership.current();
      const changed = term.watchers.watch(jobId, call);
      let sequence = Number(checked(cursor, 31n));
      for (;;) {
        const { job, endedAttempts, detail = [] } = await findJob(term, jobId, term.core.progressOfTasks);
        let attempts: EndedAttempt[] = [];
        do {
          if (includeAttempts)
            attempts = await term.read((history) => history.attemptsAfter(jobId, sequence, endedAttempts));
          sequence = attempts.at(-1)?.sequence ?? sequence;
          const isEarly = attempts.length === BOUNDS.pageSize && job.endedAt !== undefined;
          yield {
            job: jobToWire(isEarly ? { ...job, state: "running", endedAt: undefined } : job),
            attempts: attempts.map((attempt) => ({
              taskId: attempt.taskId,
              taskState: taskStates.toWire(attempt.taskState),
              attempt: attemptToWire(attempt),
            })),
            cursor: BigInt(sequence),
            progress: detail.map(({ taskId, progress }) => ({ taskId, progress: progressToWire(progress) })),
          };
        } while (attempts.length === BOUNDS.pageSize);
        if (job.endedAt !== undefined) return;
        await changed();
      }
    },

    async *streamLogs(request, call) {
      const term = leadership.current();
      const { outline, ordinals } = await selectTasks(term, request.jobId, request.taskId);
      await refuseIfExpired(term, request.jobId, "logs");
      if (request.follow && request.taskStates.length > 0)
        throw new Refusal("INVALID_ARGUMENT", "tasks cannot be both chosen by their state and followed");
      const states = request.taskStates.map((state) => taskStates.fromWire(state));
      const among = states.length > 0 ? outline.states.ordinalsIn(states, ordinals ?? outline.rangeOf("")) : undefined;
      if (among && among.length > MOST_CHOSEN)
        throw new Refusal("INVALID_ARGUMENT", `over ${MOST_CHOSEN} tasks are in such a state; name a task or an array`);
      const query = {
        jobId: request.jobId,
        ordinals,
        among,
        number: request.attempt,
        after: checked(request.cursor, 63n),
      };
      const read = () => term.read((_, { logs }) => logs.page(query));

      for await (const stored of pagesOf(term, { ...request, ordinals }, read, call)) {
        query.after = stored.at(-1)?.cursor ?? query.after;
        const chunks = stored.map(({ ordinal, number, stream, data }) => {
          return { taskId: outline.idOf(ordinal), attempt: number, stream: outputStreams.toWire(stream), data };
        });
        yield { chunks, cursor: query.after };
      }
    },

    async *streamResults(request, call) {
      const term = leadership.current();
      const { jobId, ordinals } = await selectTasks(term, request.jobId, request.taskId);
      let sequence = Number(checked(request.cursor, 31n));
      const read = () => resultsAfter(term, { jobId, ordinals }, sequence);

      for await (const results of pagesOf(term, { ...request, ordinals }, read, call)) {
        sequence = results.at(-1)?.sequence ?? sequence;
        yield { results: results.map(taskResultToWire), cursor: BigInt(sequence) };
      }
    },
  };
}

/** Reads until there is no more or, to follow, until the tasks have finished. Only the first page may be empty. */
async function* pagesOf<Item>(
  term: Term,
  { jobId, ordinals, follow }: { jobId: string; ordinals?: [number, number]; follow: boolean },
  read: () => Promise<Item[]>,
  call: Call,
): AsyncGenerator<Item[]> {
  const changed = term.watchers.watch(jobId, call);
  for (let isFirst = true; ; await changed()) {
    // Asked before reading: whatever a finished task left is stored by then.
    const isDone = !follow || (await term.run(({ jobs }) => hasFinished(jobs.get(jobId), ordinals)));
    for (let page = await read(); page.length > 0 || isFirst; page = await read()) {
      isFirst = false;
      yield page;
    }
    if (isDone) return;
  }
}

function hasFinished(job: Job | undefined, ordinals: [number, number] | undefined): boolean {
  if (!job || !ordinals) return !job;
  for (let ordinal = ordinals[1] - 1; ordinal >= ordinals[0]; ordinal--)
    if (!isFinal(job.states.get(ordinal))) return false;
  return true;
}

function checked(cursor: bigint, bits: bigint): bigint {
  if (cursor >> bits > 0n) throw new Refusal("INVALID_ARGUMENT", "cursor: is not from a previous response");
  return cursor;
}
