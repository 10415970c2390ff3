// The tables, as migrations.ts leaves them.

import type { JsonValue } from "@bufbuild/protobuf";
import type { Generated, Kysely } from "kysely";
import type { BackOff, BoundsChange, HostState } from "../model/config/host-pools.js";
import type { StorageKind } from "../model/config/storage.js";
import type { Token } from "../model/config/token.js";
import type { StoredCredit } from "../model/farm/credit.js";
import type { Delivery } from "../model/farm/event.js";
import type { Consumption, JobState, Outcome, OutputStream, TaskCounts, TaskState } from "../model/job/status.js";
import type { FailedTest, TestCounts } from "../model/job/tests.js";
import type { RunStatus } from "../model/repo/repo.js";
import type { Needs } from "../model/resources.js";

export interface Tables {
  lease: { epoch: string; holder: string; expires_at: Date };
  jobs: JobRow;
  saga_log: { id: Generated<string>; job_id: string; records: Uint8Array };
  attempts: AttemptRow;
  output: OutputRow & { id: Generated<string> };
  blobs: {
    key: string;
    kind: "logs" | "files";
    home: StorageKind;
    size: number;
    part_bytes: number;
    check_at: Date | null;
    class_name: string | null;
  };
  files: FileRow;
  output_lists: { id: string; page: number; job_id: string; outputs: string };
  file_chunks: { upload: string; position: number; data: Uint8Array; written_at: Generated<Date> };
  file_uses: { job_id: string; sha256: string };
  schedules: { name: string; schedule: Uint8Array; contents: string[] };
  repos: { name: string; repo: Uint8Array };
  runs: {
    key: string;
    repo: string;
    task: string;
    job_id: string;
    commit: string;
    status: RunStatus;
    blamelist: string[];
    score: number;
    blames: boolean;
    ended_at: Date | null;
  };
  durations: { key: string; mean_ms: number; samples: number; updated_at: Date };
  /** `fields` names those that the value sets, since an empty list and an absent one look alike. */
  settings: { name: SettingsName; fields: string[]; value: JsonValue };
  changes: { id: Generated<string>; made_at: Date; made_by: string; description: string };
  usage: { key: string; step_ms: number; at: Date; pool: string; usage: Uint8Array };
  totals: TotalRow;
  cluster: { id: string };
  hosts: { name: string; pool: string; state: HostState; requested_at: Date; token_sha256: string };
  pool_bounds: { pool: string; change: BoundsChange };
  pool_back_offs: { pool: string; back_off: BackOff };
  credits: { pool: string; saved_at: Date; accounts: StoredCredit["accounts"] };
  revoked_tokens: { sha256: string };
  tokens: { name: string; token: Token };
  token_uses: { sha256: string; used_at: Date };
  secrets: {
    name: string;
    requestors: readonly string[];
    allow_patches: boolean;
    set_by: string;
    set_at: Date;
    sealed: Uint8Array;
  };
  offline_workers: { name: string; cause: string | null };
  deliveries: Delivery & { made_at: Date; tries: number; due_at: Date | null };
  quarantines: { name: string; until: Date; rounds: number; cause: string };
}

export type Database = Kysely<Tables>;

/** `config` is what the config file said last time, which tells an edit of the file from a change by an admin. */
export type SettingsName = "current" | "config";

/** The columns that change while a job lives. */
export interface JobProgress {
  id: string;
  class_name: string;
  priority: number;
  state: JobState;
  cause: string;
  counts: TaskCounts;
  started_at: Date | null;
  ended_at: Date | null;
  superseded_by: string;
  outline: Uint8Array | null;
}

export interface JobRow extends JobProgress {
  name: string;
  requestor: string;
  basis: string;
  tag: string;
  tag_order: number | null;
  idempotency_key: string | null;
  definition: Uint8Array;
  after: readonly string[] | null;
  submitted_by: string;
  submitted_at: Date;
}

export interface AttemptRow {
  job_id: string;
  sequence: number;
  ordinal: number;
  number: number;
  task_id: string;
  task_state: TaskState;
  worker: string;
  pool: string;
  slots: number;
  duration_key: string | null;
  needs: Needs | null;
  started_at: Date;
  ended_at: Date;
  queue_ms: number;
  run_ms: number;
  outcome: Outcome;
  exit_code: number | null;
  consumption: Consumption | null;
  tests: TestCounts | null;
  failed_tests: readonly FailedTest[] | null;
  /** A JobDefinition with only the tasks that it added. */
  added: Uint8Array | null;
  cause: string;
  result: string | null;
  /** As JSON: TaskFiles, or the id of their list. */
  outputs: string | null;
  reuse_key: string | null;
  /** The attempt whose result and outputs are this one's too. */
  origin_job_id: string | null;
  origin_sequence: number | null;
  /** If the row stands for many attempts, of which it shows the last: those, and their least and greatest ordinal. */
  pack: unknown[][] | null;
  pack_from: number | null;
  pack_to: number | null;
}

export interface OutputRow {
  job_id: string;
  ordinal: number;
  number: number;
  position: number;
  stream: OutputStream;
  /** Only in rows of the first release, which have none of the fields below. */
  data: Uint8Array | null;
  blob: string | null;
  blob_position: number | null;
  size: number | null;
  crc32: number | null;
}

export interface FileRow {
  sha256: string;
  /** The submitter on whose word it has that hash. Empty if the scheduler saw the bytes or trusts the sender,
   * unless that may see only what it has sent. */
  claimant: string;
  /** The key of its blob. */
  upload: string;
  position: number;
  size: number;
  /** Something in its blob has been found damaged. */
  is_suspect: boolean;
  used_at: Date;
}

/** One sum of one day. The measures are in model/farm/totals.ts. */
export interface TotalRow {
  /** Counted from 1970, in UTC. */
  day: number;
  class_name: string;
  requestor: string;
  measure: string;
  amount: number;
}
