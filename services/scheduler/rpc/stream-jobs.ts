import { setTimeout as sleep } from "node:timers/promises";
import type { Job } from "../../../lib/core/entities.js";
import { type EndedAttempt, isFinal } from "../../../lib/model/job.js";
import { LIMITS } from "../../../lib/model/limits.js";
import { Refusal } from "../../../lib/model/refusal.js";
import { outputStreams, taskStates } from "../../../lib/wire/basics.js";
import type { JobService } from "../../../lib/wire/gen/allot/v1/job_service_pb.js";
import { attemptToWire, jobToWire } from "../../../lib/wire/job.js";
import type { Leadership } from "../leadership.js";
import { findJob, outlineOfEnded } from "./find-job.js";
import type { Handlers } from "./route.js";

/** Changes that come closer together than this are sent as one. */
const PACE_MS = 20;

export function jobStreams(leadership: Leadership): Pick<Handlers<typeof JobService>, "watchJob" | "streamLogs"> {
  return {
    async *watchJob({ jobId, includeAttempts, cursor }, { signal }) {
      const term = leadership.current();
      const changes = term.watchers.watch(jobId, signal);
      let sequence = Number(checked(cursor, 31n));
      for (;;) {
        const { job, endedAttempts } = await findJob(term, jobId);
        let attempts: EndedAttempt[] = [];
        do {
          if (includeAttempts)
            attempts = await term.read((history) => history.attemptsAfter(jobId, sequence, endedAttempts));
          sequence = attempts.at(-1)?.sequence ?? sequence;
          const isEarly = attempts.length === LIMITS.pageSize && job.endedAt !== undefined;
          yield {
            job: jobToWire(isEarly ? { ...job, state: "running", endedAt: undefined } : job),
            attempts: attempts.map((attempt) => ({
              taskId: attempt.taskId,
              taskState: taskStates.toWire(attempt.taskState),
              attempt: attemptToWire(attempt),
            })),
            cursor: BigInt(sequence),
          };
        } while (attempts.length === LIMITS.pageSize);
        if (job.endedAt !== undefined) return;
        await Promise.all([changes.wait(), sleep(PACE_MS)]);
      }
    },

    async *streamLogs({ jobId, taskId, attempt, follow, cursor }, { signal }) {
      const term = leadership.current();
      const changes = term.watchers.watch(jobId, signal);
      const outline = (await findJob(term, jobId, (job) => job.outline)).detail ?? (await outlineOfEnded(term, jobId));
      const ordinals = taskId === "" ? undefined : outline.rangeOf(taskId);
      const query = { jobId, ordinals, number: attempt, after: checked(cursor, 63n) };

      for (let isFirst = true; ; ) {
        // Asked before reading: whatever a finished task wrote is stored by then.
        const isDone = !follow || (await term.run(({ jobs }) => hasFinished(jobs.get(jobId), ordinals)));
        for (; ; isFirst = false) {
          const stored = await term.read((history) => history.output(query));
          if (stored.length === 0 && !isFirst) break;
          query.after = stored.at(-1)?.cursor ?? query.after;
          const chunks = stored.map(({ ordinal, number, stream, data }) => {
            return { taskId: outline.idOf(ordinal), attempt: number, stream: outputStreams.toWire(stream), data };
          });
          yield { chunks, cursor: query.after };
        }
        if (isDone) return;
        await Promise.all([changes.wait(), sleep(PACE_MS)]);
      }
    },
  };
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
