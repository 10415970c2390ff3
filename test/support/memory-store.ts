import { decodeDefinition, decodeRecords, encodeDefinition, encodeRecords } from "../../lib/wire/saga.js";

/** A journal whose sagas come back through the encodings that PostgreSQL holds. */
export class MemoryStore {
  jobs = new Map();
  attempts = [];

  jobSubmitted(submission, summary) {
    this.jobs.set(submission.id, { submission, summary, records: [] });
  }

  record(jobId, record) {
    this.jobs.get(jobId).records.push(record);
  }

  attemptEnded(attempt) {
    this.attempts.push(attempt);
  }

  jobChanged(summary) {
    this.jobs.get(summary.id).summary = summary;
  }

  jobEnded(summary, outline) {
    Object.assign(this.jobs.get(summary.id), { summary, outline, records: [] });
  }

  sagas() {
    return [...this.jobs.values()]
      .filter((job) => !job.outline)
      .map(({ submission, summary, records }) => ({
        submission: { ...submission, definition: decodeDefinition(encodeDefinition(submission.definition)) },
        className: summary.className,
        records: decodeRecords(encodeRecords(records)),
      }));
  }
}
