import { setImmediate } from "node:timers/promises";
import { sum } from "../../../lib/base/collections.js";
import type { Log } from "../../../lib/base/log.js";
import { messageOf } from "../../../lib/base/text.js";
import { seconds } from "../../../lib/base/time.js";
import { withPauses } from "../../../lib/base/turns.js";
import { applyCheckpoint, type Job, planCheckpoint } from "../../../lib/core/core.js";
import type { SagaRecord } from "../../../lib/model/job/records.js";
import type { RewrittenRow } from "../../../lib/store/batch.js";
import { decodeRecords, encodeRecords } from "../../../lib/wire/saga.js";
import type { TermAccess } from "./access.js";

const EVERY_MS = seconds(1);
/** A job that at its pace will end within so many rounds is left alone, since its log then goes whole. */
const ROUNDS_LEFT = 4;
/** Fewer attempts than this replay in a few milliseconds. */
const LEAST_ATTEMPTS = 250;
/** Beyond what the last checkpoint kept. A longer log is folded bit by bit, to bound the memory and the commit. */
const BYTES_AT_ONCE = 1 << 20;
const ROWS_A_QUERY = 200;
const BYTES_A_TURN = 32 << 10;
/** Of one attempt in the log, roughly. */
const ATTEMPT_BYTES = 100;

type Row = { id: string; bytes: number; records: SagaRecord[] };

/** Shortens the logs of live jobs, one at a time and beside the loop, so that recovery costs what is live. */
export class Checkpoints {
  /** With their unfinished tasks when they were last looked at. */
  private readonly due = new Map<Job, number>();
  private readonly last = new WeakMap<Job, { attempts: number; keptBytes: number }>();
  private startedAt = performance.now();
  private isBusy = false;

  constructor(
    private readonly term: TermAccess,
    private readonly log: Log,
  ) {}

  /** A log is read again only once it has doubled, so all its checkpoints together cost what it does. */
  consider(jobIds: Iterable<string>): void {
    for (const id of jobIds) {
      const job = this.term.core.jobs.get(id);
      if (!job || this.due.has(job) || foldableAttempts(job) < LEAST_ATTEMPTS) continue;
      const { attempts = 0, keptBytes = 0 } = this.last.get(job) ?? {};
      if (foldableAttempts(job) - attempts >= Math.max(LEAST_ATTEMPTS, keptBytes / ATTEMPT_BYTES))
        this.due.set(job, job.states.unfinished);
    }
  }

  async poll(): Promise<void> {
    if (this.isBusy || performance.now() - this.startedAt < EVERY_MS) return;
    [this.isBusy, this.startedAt] = [true, performance.now()];
    for (const [job, unfinishedBefore] of [...this.due]) {
      const { unfinished } = job.states;
      this.due.set(job, unfinished);
      if (unfinished < ROUNDS_LEFT * (unfinishedBefore - unfinished)) continue;
      await this.write(job).catch((error) => {
        if (!this.term.isOver) this.log.warn(`cannot shorten the log of job ${job.id}: ${messageOf(error)}`);
      });
      this.due.delete(job);
      this.consider([job.id]);
    }
    this.isBusy = false;
  }

  private async write(job: Job): Promise<void> {
    const isLive = (): boolean => this.term.core.jobs.has(job.id) && !this.term.isOver;
    for (let isWhole = false; !isWhole && isLive(); ) {
      const attempts = foldableAttempts(job);
      await this.term.loop.stored();
      const mostBytes = 2 * (this.last.get(job)?.keptBytes ?? 0) + BYTES_AT_ONCE;
      const rows = await this.read(job, mostBytes);
      isWhole = sum(rows, (row) => row.bytes) < mostBytes;

      const { rewritten, keptBytes } = await rewrite(job, rows);
      if (isLive()) this.term.loop.batch.addCheckpoint(job.id, rewritten);
      this.last.set(job, { attempts, keptBytes });
      await this.term.loop.stored();
    }
  }

  private async read(job: Job, mostBytes: number): Promise<Row[]> {
    const rows: Row[] = [];
    for (let [bytes, pauseAt] = [0, BYTES_A_TURN]; ; ) {
      const page = await this.term.read((history) => history.log(job.id, rows.at(-1)?.id ?? "0", ROWS_A_QUERY));
      for (const { id, records } of page) {
        const decoded = decodeRecords(records);
        const row = { id, bytes: weightOf(records, decoded), records: decoded };
        rows.push(row);
        bytes += row.bytes;
        if (bytes >= mostBytes) return rows;
        if (bytes >= pauseAt) pauseAt = await setImmediate(bytes + BYTES_A_TURN);
      }
      if (page.length < ROWS_A_QUERY) return rows;
    }
  }
}

/** Records that are alike take few bytes, and no less work. */
function weightOf(encoded: Uint8Array, records: readonly SagaRecord[]): number {
  return Math.max(encoded.length, (records.length * ATTEMPT_BYTES) / 2);
}

/** The one attempt of a listed task always stays in the log. */
function foldableAttempts({ endedAttempts, steps }: Job): number {
  return endedAttempts - steps.length;
}

async function rewrite(job: Job, rows: readonly Row[]): Promise<{ rewritten: RewrittenRow[]; keptBytes: number }> {
  const log = rows.flatMap((row) => row.records);
  const replacements = await withPauses(planCheckpoint(job, log), setImmediate);
  const rewritten: RewrittenRow[] = [];
  let keptBytes = 0;
  for (const { id, bytes, records } of rows) {
    if (!records.some((record) => replacements.has(record))) {
      keptBytes += bytes;
      continue;
    }
    const kept = applyCheckpoint(records, replacements);
    const encoded = kept.length > 0 ? await setImmediate(encodeRecords(kept)) : undefined;
    rewritten.push({ id, records: encoded });
    keptBytes += encoded ? weightOf(encoded, kept) : 0;
  }
  return { rewritten, keptBytes };
}
