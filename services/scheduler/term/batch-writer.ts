import type { Log } from "../../../lib/base/log.js";
import { asCause } from "../../../lib/model/cause.js";
import type { FarmEvent } from "../../../lib/model/farm/event.js";
import { type Batch, emptyEntry, type JobEntry } from "../../../lib/store/batch.js";
import { commit, durationWrites } from "../../../lib/store/commit.js";
import type { Lease } from "../../../lib/store/lease.js";
import { findUnstorable, isAboutContent, rehearse } from "../../../lib/store/unstorable.js";
import type { Metrics } from "../monitoring/metrics.js";
import type { Courier } from "../notices/courier.js";
import type { TermAccess } from "./access.js";
import type { Pace } from "./pace.js";

/** Stores batches. When the store refuses one for its content, the job that brought it fails, and the rest goes on. */
export class BatchWriter {
  constructor(
    private readonly term: TermAccess,
    private readonly pace: Pace,
    private readonly parts: { lease: Lease; metrics: Metrics; log: Log; courier: Courier },
  ) {}

  async write(batch: Batch): Promise<void> {
    const { lease, metrics, courier } = this.parts;
    const startedAt = performance.now();
    for (;;) {
      try {
        batch.deliveries = courier.deliveriesFor(eventsIn(batch));
        if (!(await commit(lease, batch))) return;
        courier.wake(batch.deliveries.map(({ receiver }) => receiver));
        const elapsedMs = performance.now() - startedAt;
        this.pace.noteCommit(elapsedMs);
        metrics.committed(batch, elapsedMs);
        return;
      } catch (error) {
        if (!isAboutContent(error) || !(await this.mend(batch))) throw error;
      }
    }
  }

  /** Returns whether it took anything out. */
  private async mend(batch: Batch): Promise<boolean> {
    const unstorable = await findUnstorable(this.parts.lease, [...batch.jobs]);
    for (const [id, cause] of unstorable) this.giveUp(batch, id, asCause(`the database cannot store it: ${cause}`));
    if (unstorable.length > 0) return true;
    // Durations are only estimates, and their keys come from jobs too.
    if (!(await rehearse(this.parts.lease, () => durationWrites(batch)))) return false;
    batch.durations = [];
    return true;
  }

  /** Of all that the job has done since its last commit, only a failed ending is left in the batch. */
  private giveUp(batch: Batch, id: string, cause: string): void {
    const { term, parts } = this;
    const gathering = term.loop.batch;
    if (batch.jobs.get(id)?.isGivenUp) {
      parts.log.warn(`job ${id} stays live in the database until the next recovery: ${cause}`);
      batch.jobs.delete(id);
      return;
    }
    parts.log.warn(`job ${id} has failed: ${cause}`);
    parts.metrics.unstorableJobs.inc();
    for (const { refusals } of [batch, gathering]) refusals.set(id, cause);
    term.runNow((core, now) => core.abandonUnstorable(id, cause, now));

    const entries = [gathering.jobs.get(id), batch.jobs.get(id)];
    const ending = entries.find((entry) => entry?.outline);
    gathering.jobs.delete(id);
    batch.events.push(...gathering.events.filter((event) => "job" in event && event.job.id === id));
    if (ending && !entries.some((entry) => entry?.opening)) batch.jobs.set(id, failedEnding(ending, cause));
    else batch.jobs.delete(id);

    for (const [waiter, { records }] of [...batch.jobs, ...gathering.jobs]) {
      const wasMisled = records.some((it) => it.kind === "needEnded" && it.jobId === id && it.jobState === "succeeded");
      if (wasMisled && !batch.refusals.has(waiter)) this.giveUp(batch, waiter, `needs job ${id}, which failed`);
    }
  }
}

function failedEnding({ summary, outline }: JobEntry, cause: string): JobEntry {
  return { ...emptyEntry(), summary: summary && { ...summary, state: "failed", cause }, outline, isGivenUp: true };
}

/** Nobody is told what the store has refused. */
function eventsIn({ events, jobs }: Batch): FarmEvent[] {
  return events.flatMap((event) => {
    const entry = "job" in event ? jobs.get(event.job.id) : emptyEntry();
    if (!entry?.isGivenUp) return entry ? event : [];
    return event.type === "job.ended" && entry.summary ? { ...event, job: entry.summary } : [];
  });
}
