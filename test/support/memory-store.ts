import { atOnce } from "../../lib/base/turns.js";
import { applyCheckpoint, planCheckpoint } from "../../lib/core/recovery/checkpoint.js";
import { decodeDefinition, encodeDefinition } from "../../lib/wire/encoded-job.js";
import { decodeOutline, encodeOutline } from "../../lib/wire/outline.js";
import { encodeRepo } from "../../lib/wire/repo.js";
import { decodeRecords, encodeRecords } from "../../lib/wire/saga.js";
import { encodeSchedule } from "../../lib/wire/schedule.js";

/** A journal whose sagas come back through the encodings that PostgreSQL holds. */
export class MemoryStore {
  jobs = new Map();
  attempts = [];
  schedules = new Map();
  repos = new Map();
  runs = new Map();
  hosts = new Map();
  bounds = new Map();
  quarantines = new Map();
  credits = new Map();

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

  jobProgressed() {}

  carried = [];
  tasksCarried(tasks) {
    this.carried.push(tasks);
  }

  events = [];
  happened(event) {
    this.events.push(event);
  }

  scheduleChanged(name, schedule) {
    if (schedule) this.schedules.set(name, encodeSchedule(schedule));
    else this.schedules.delete(name);
  }

  quarantineChanged(name, quarantine) {
    if (quarantine) this.quarantines.set(name, quarantine);
    else this.quarantines.delete(name);
  }

  repoChanged(name, repo) {
    if (repo) this.repos.set(name, encodeRepo(repo));
    else this.repos.delete(name);
  }

  runChanged(key, run) {
    if (run) this.runs.set(key, structuredClone(run));
    else this.runs.delete(key);
  }

  hostChanged(name, host) {
    if (host) this.hosts.set(name, { ...host });
    else this.hosts.delete(name);
  }

  backOffs = new Map();
  backOffChanged(pool, backOff) {
    if (backOff) this.backOffs.set(pool, { ...backOff });
    else this.backOffs.delete(pool);
  }

  boundsChanged(pool, change) {
    if (change) this.bounds.set(pool, change);
    else this.bounds.delete(pool);
  }

  creditChanged(credit) {
    this.credits.set(credit.pool, JSON.parse(JSON.stringify(credit)));
  }

  outline(jobId) {
    return atOnce(decodeOutline(jobId, atOnce(encodeOutline(this.jobs.get(jobId).outline))));
  }

  answers() {
    const reusable = this.attempts.filter((attempt) => attempt.reuseKey);
    return {
      jobStates: new Map([...this.jobs].map(([id, { summary }]) => [id, summary.state])),
      successes: new Map(reusable.map((it) => [it.reuseKey, { ...it, hasProducts: it.products !== undefined }])),
    };
  }

  checkpoint(job) {
    const stored = this.jobs.get(job.id);
    stored.records = applyCheckpoint(stored.records, atOnce(planCheckpoint(job, stored.records)));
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
