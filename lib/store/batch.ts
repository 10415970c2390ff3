import type { BackOff, BoundsChange, StoredHost } from "../model/config/host-pools.js";
import type { Settings } from "../model/config/settings.js";
import type { Token } from "../model/config/token.js";
import type { StoredCredit } from "../model/farm/credit.js";
import type { Delivery, FarmEvent } from "../model/farm/event.js";
import type { Change, DurationEstimate } from "../model/farm/status.js";
import type { Quarantine } from "../model/farm/worker.js";
import { contentsOf, type JobDefinition, type Submission } from "../model/job/definition.js";
import type { Outline } from "../model/job/outline.js";
import type { SagaRecord } from "../model/job/records.js";
import type { CarriedTasks } from "../model/job/rerun.js";
import type { Schedule } from "../model/job/schedule.js";
import type { StoredSecret } from "../model/job/secret.js";
import type { EndedAttempt, JobSummary } from "../model/job/status.js";
import type { Run, StoredRepo } from "../model/repo/repo.js";
import { encodeDefinition } from "../wire/encoded-job.js";
import type { SettingsName } from "./schema.js";

/** A row of a job's log with its new records. Without any, it is deleted. */
export interface RewrittenRow {
  id: string;
  records?: Uint8Array;
}

export interface JobEntry {
  /** If the job is new. */
  opening?: { idempotencyKey: string; tagOrder?: number; definition: Uint8Array; after?: readonly string[] };
  records: SagaRecord[];
  checkpoint?: RewrittenRow[];
  attempts: EndedAttempt[];
  carried?: CarriedTasks[];
  /** The contents of the files that it names. */
  files: string[];
  /** If its row is to be written. */
  summary?: JobSummary;
  /** If it has ended. */
  outline?: Outline;
  /** It holds only a failed ending, in place of what the store refused. */
  isGivenUp?: boolean;
}

/** What a row is reckoned to weigh beyond its text. */
const ROW_BYTES = 200;

/** What the next commit will store. */
export class Batch {
  readonly jobs = new Map<string, JobEntry>();
  readonly settings = new Map<SettingsName, Partial<Settings>>();
  /** By worker name: why it is offline, or undefined if it is no longer. */
  readonly marks = new Map<string, string | undefined>();
  readonly events: FarmEvent[] = [];
  /** What those are turned into, just before the commit. */
  deliveries: Delivery[] = [];
  /** By worker name; undefined if it is lifted. */
  readonly quarantines = new Map<string, Quarantine | undefined>();
  /** By name, and by run key; undefined if it is removed. */
  readonly repos = new Map<string, StoredRepo | undefined>();
  readonly runs = new Map<string, Run | undefined>();
  readonly hosts = new Map<string, StoredHost | undefined>();
  readonly backOffs = new Map<string, BackOff | undefined>();
  readonly bounds = new Map<string, BoundsChange | undefined>();
  /** By pool. */
  readonly credits = new Map<string, StoredCredit>();
  /** By name; a secret is undefined if it is removed. */
  readonly tokens = new Map<string, Token>();
  readonly secrets = new Map<string, StoredSecret | undefined>();
  /** Both by hash. */
  readonly revokedTokens: string[] = [];
  readonly tokenUses = new Map<string, number>();
  readonly changes: Change[] = [];
  /** By name; undefined if it is removed. */
  readonly schedules = new Map<string, Schedule | undefined>();
  durations: DurationEstimate[] = [];
  /** Of the definitions that arrived as bytes. */
  readonly encodings = new Map<JobDefinition, Uint8Array>();
  /** By job id: why it could not be stored. */
  readonly refusals = new Map<string, string>();
  /** Roughly what it will write. */
  bytes = 0;

  jobSubmitted(submission: Submission, summary: JobSummary): void {
    const definition = this.encodings.get(submission.definition) ?? encodeDefinition(submission.definition);
    this.bytes += definition.length;
    const { idempotencyKey, tagOrder, runSuperseded } = submission.definition;
    const opening = {
      idempotencyKey,
      tagOrder: runSuperseded ? undefined : tagOrder,
      definition,
      after: submission.after,
    };
    this.jobs.set(submission.id, { ...emptyEntry(), opening, summary, files: contentsOf(submission.definition) });
  }

  record(jobId: string, record: SagaRecord): void {
    this.entryOf(jobId).records.push(record);
    if ("added" in record && record.added.length > 0) this.bytes += JSON.stringify(record.added).length;
  }

  addCheckpoint(jobId: string, rows: RewrittenRow[]): void {
    this.entryOf(jobId).checkpoint = rows;
    for (const { records } of rows) this.bytes += records?.length ?? 0;
  }

  attemptEnded(attempt: EndedAttempt): void {
    const { attempts, files } = this.entryOf(attempt.jobId);
    const { result = "", outputs = [] } = attempt.products ?? {};
    attempts.push(attempt);
    this.bytes += ROW_BYTES + attempt.cause.length + result.length;
    for (const { message, detail } of attempt.failedTests ?? [])
      this.bytes += ROW_BYTES + message.length + detail.length;
    for (const { sha256, path } of outputs) {
      if (sha256) files.push(sha256);
      this.bytes += ROW_BYTES + path.length;
    }
  }

  tasksCarried(tasks: CarriedTasks): void {
    const entry = this.entryOf(tasks.jobId);
    entry.carried ??= [];
    entry.carried.push(tasks);
    this.bytes += ROW_BYTES * tasks.count;
  }

  happened(event: FarmEvent): void {
    this.events.push(event);
  }

  jobChanged(summary: JobSummary): void {
    this.entryOf(summary.id).summary = summary;
  }

  jobEnded(summary: JobSummary, outline: Outline): void {
    Object.assign(this.entryOf(summary.id), { summary, outline });
  }

  jobProgressed(jobId: string): void {
    this.entryOf(jobId);
  }

  scheduleChanged(name: string, schedule?: Schedule): void {
    this.schedules.set(name, schedule);
  }

  quarantineChanged(worker: string, quarantine?: Quarantine): void {
    this.quarantines.set(worker, quarantine);
  }

  repoChanged(name: string, repo?: StoredRepo): void {
    this.repos.set(name, repo);
  }

  runChanged(key: string, run?: Run): void {
    this.runs.set(key, run);
  }

  hostChanged(name: string, host?: StoredHost): void {
    this.hosts.set(name, host);
  }

  backOffChanged(pool: string, backOff?: BackOff): void {
    this.backOffs.set(pool, backOff);
  }

  boundsChanged(pool: string, change?: BoundsChange): void {
    this.bounds.set(pool, change);
  }

  creditChanged(credit: StoredCredit): void {
    this.credits.set(credit.pool, credit);
  }

  private entryOf(jobId: string): JobEntry {
    const entry = this.jobs.get(jobId) ?? emptyEntry();
    this.jobs.set(jobId, entry);
    return entry;
  }
}

export function emptyEntry(): JobEntry {
  return { records: [], attempts: [], files: [] };
}
