import type { Submission } from "../model/definition.js";
import type { EndedAttempt, JobSummary, OutputChunk } from "../model/job.js";
import type { Outline } from "../model/outline.js";
import type { SagaRecord } from "../model/saga.js";
import type { Settings } from "../model/settings.js";
import type { Change, DurationEstimate } from "../model/status.js";
import { encodeDefinition } from "../wire/saga.js";
import type { SettingsName } from "./schema.js";

export interface JobEntry {
  /** If the job is new. */
  opening?: { idempotencyKey: string; definition: Uint8Array };
  records: SagaRecord[];
  /** If its row is to be written. */
  summary?: JobSummary;
  /** If it has ended. */
  outline?: Outline;
}

/** What the next commit will store. */
export class Batch {
  readonly jobs = new Map<string, JobEntry>();
  readonly attempts: EndedAttempt[] = [];
  readonly output: OutputChunk[] = [];
  readonly settings = new Map<SettingsName, Partial<Settings>>();
  /** By worker name: whether it is offline. */
  readonly marks = new Map<string, boolean>();
  readonly changes: Change[] = [];
  durations: DurationEstimate[] = [];
  /** Of the parts that can be large. */
  bytes = 0;

  jobSubmitted(submission: Submission, summary: JobSummary): void {
    const definition = encodeDefinition(submission.definition);
    this.bytes += definition.length;
    const opening = { idempotencyKey: submission.definition.idempotencyKey, definition };
    this.jobs.set(submission.id, { opening, summary, records: [] });
  }

  record(jobId: string, record: SagaRecord): void {
    this.entryOf(jobId).records.push(record);
  }

  attemptEnded(attempt: EndedAttempt): void {
    this.attempts.push(attempt);
  }

  jobChanged(summary: JobSummary): void {
    this.entryOf(summary.id).summary = summary;
  }

  jobEnded(summary: JobSummary, outline: Outline): void {
    Object.assign(this.entryOf(summary.id), { summary, outline });
  }

  addOutput(chunk: OutputChunk): void {
    this.entryOf(chunk.attempt.jobId);
    this.output.push(chunk);
    this.bytes += chunk.data.length;
  }

  private entryOf(jobId: string): JobEntry {
    const entry = this.jobs.get(jobId) ?? { records: [] };
    this.jobs.set(jobId, entry);
    return entry;
  }
}
