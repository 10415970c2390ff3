// What a new leader reads.

import { setImmediate } from "node:timers/promises";
import { fromJson } from "@bufbuild/protobuf";
import { withPauses } from "../base/turns.js";
import { BOUNDS } from "../model/bounds.js";
import type { StoredPools } from "../model/config/host-pools.js";
import type { Settings } from "../model/config/settings.js";
import type { StoredCredit } from "../model/farm/credit.js";
import type { DurationEstimate } from "../model/farm/status.js";
import type { Quarantine } from "../model/farm/worker.js";
import type { Saga, SagaRecord } from "../model/job/records.js";
import type { Schedule } from "../model/job/schedule.js";
import type { Run, StoredRepo } from "../model/repo/repo.js";
import { decodeInTurns } from "../wire/encoded-job.js";
import { SettingsSchema } from "../wire/gen/allot/v1/settings_pb.js";
import { decodeRepo } from "../wire/repo.js";
import { decodeRecords } from "../wire/saga.js";
import { decodeSchedule } from "../wire/schedule.js";
import { settingsFromWire } from "../wire/settings.js";
import type { Database, SettingsName } from "./schema.js";

const JOBS_A_QUERY = 500;

export async function loadSettings(db: Database, name: SettingsName): Promise<Partial<Settings>> {
  const row = await db.selectFrom("settings").selectAll().where("name", "=", name).executeTakeFirst();
  return row ? settingsFromWire(fromJson(SettingsSchema, row.value), row.fields) : {};
}

export async function loadOfflineWorkers(db: Database): Promise<[string, string][]> {
  return (await db.selectFrom("offline_workers").selectAll().execute()).map(({ name, cause }) => [name, cause ?? ""]);
}

export async function loadQuarantines(db: Database): Promise<[string, Quarantine][]> {
  const rows = await db.selectFrom("quarantines").selectAll().execute();
  return rows.map(({ name, until, rounds, cause }) => [name, { until: until.getTime(), rounds, cause }]);
}

export async function loadCredits(db: Database): Promise<StoredCredit[]> {
  const rows = await db.selectFrom("credits").selectAll().execute();
  return rows.map(({ pool, saved_at, accounts }) => ({ pool, savedAt: saved_at.getTime(), accounts }));
}

export async function loadClusterId(db: Database): Promise<string> {
  return (await db.selectFrom("cluster").select("id").executeTakeFirstOrThrow()).id;
}

export async function loadPools(db: Database): Promise<StoredPools> {
  const backOffs = await db.selectFrom("pool_back_offs").selectAll().execute();
  const changes = await db.selectFrom("pool_bounds").selectAll().execute();
  const hosts = await db.selectFrom("hosts").selectAll().orderBy("requested_at").execute();
  return {
    backOffs: new Map(backOffs.map(({ pool, back_off }) => [pool, back_off])),
    changes: new Map(changes.map(({ pool, change }) => [pool, change])),
    hosts: hosts.map(({ requested_at, token_sha256, ...host }) => {
      return { ...host, requestedAt: requested_at.getTime(), tokenSha256: token_sha256 };
    }),
  };
}

/** Each with its runs, the oldest first. */
export async function* loadRepos(db: Database): AsyncGenerator<{ repo: StoredRepo; runs: Run[] }> {
  for (const { name, repo } of await db.selectFrom("repos").selectAll().execute()) {
    const columns = [
      "repo",
      "task",
      "job_id as jobId",
      "commit",
      "status",
      "blamelist",
      "score",
      "blames",
      "ended_at",
    ] as const;
    const rows = await db.selectFrom("runs").select(columns).where("repo", "=", name).orderBy("key").execute();
    yield {
      repo: decodeRepo(repo),
      runs: rows.map(({ ended_at, ...run }) => ({ endedAt: ended_at?.getTime(), ...run })),
    };
  }
}

export async function loadSchedules(db: Database): Promise<Schedule[]> {
  return (await db.selectFrom("schedules").select("schedule").execute()).map((row) => decodeSchedule(row.schedule));
}

/** The least recently run first. */
export async function loadDurations(db: Database): Promise<DurationEstimate[]> {
  const newest = db.selectFrom("durations").orderBy("updated_at", "desc").limit(BOUNDS.durationKeys);
  return (await newest.select(["key", "mean_ms as meanMs", "samples"]).execute()).reverse();
}

export async function loadLastJobId(db: Database): Promise<string | undefined> {
  return (await db.selectFrom("jobs").select("id").orderBy("id", "desc").limit(1).executeTakeFirst())?.id;
}

/** The oldest first. */
export async function* loadSagas(db: Database): AsyncGenerator<Saga> {
  for (let after = ""; ; ) {
    const jobs = await db
      .selectFrom("jobs")
      .select(["id", "class_name", "definition", "submitted_at", "submitted_by", "after"])
      .where("ended_at", "is", null)
      .where("id", ">", after)
      .orderBy("id")
      .limit(JOBS_A_QUERY)
      .execute();
    const last = jobs.at(-1);
    if (!last) return;

    const logs = new Map(jobs.map((job): [string, Uint8Array[]] => [job.id, []]));
    const log = db.selectFrom("saga_log").where("job_id", ">", after).where("job_id", "<=", last.id);
    for (const row of await log.select(["job_id", "records"]).orderBy("job_id").orderBy("id").execute()) {
      logs.get(row.job_id)?.push(row.records);
    }
    for (const job of jobs) {
      const submission = {
        id: job.id,
        definition: await withPauses(decodeInTurns(job.definition), setImmediate),
        submittedAt: job.submitted_at.getTime(),
        submittedBy: job.submitted_by,
        after: job.after ?? undefined,
      };
      yield { submission, className: job.class_name, records: recordsIn(logs.get(job.id) ?? []) };
    }
    after = last.id;
  }
}

/** A row at a time, so that a long log is never in memory as records. */
function* recordsIn(rows: readonly Uint8Array[]): Generator<SagaRecord> {
  for (const row of rows) yield* decodeRecords(row);
}
