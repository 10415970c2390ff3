import { setImmediate } from "node:timers/promises";
import { toJson } from "@bufbuild/protobuf";
import { type Turns, withPauses } from "../base/turns.js";
import { contentsOf } from "../model/job/definition.js";
import { SettingsSchema } from "../wire/gen/allot/v1/settings_pb.js";
import { encodeOutline } from "../wire/outline.js";
import { encodeRepo } from "../wire/repo.js";
import { encodeRecords } from "../wire/saga.js";
import { encodeSchedule } from "../wire/schedule.js";
import { maskOf, settingsToWire } from "../wire/settings.js";
import { accessWrites } from "./access.js";
import type { Batch, JobEntry } from "./batch.js";
import { deliveryWrites } from "./deliveries.js";
import type { Lease, Statement } from "./lease.js";
import { packedRows } from "./packs.js";
import { carriedWrites } from "./reruns.js";
import { progressRow } from "./rows.js";
import type { JobProgress, JobRow } from "./schema.js";
import { insert, mirror, remove, removeRows, update } from "./statements.js";
import { totalWrites } from "./totals.js";

/**
 * Stores all of a batch or none of it; if this fails, only a new recovery can tell which.
 * Returns whether there was anything to store.
 */
export async function commit(lease: Lease, batch: Batch): Promise<boolean> {
  // What is not a job's is stored as it is now, so it is read before any pause.
  const statements = [...durationWrites(batch), ...keyedWrites(batch), ...adminWrites(batch), ...accessWrites(batch)];
  statements.push(...deliveryWrites(batch.deliveries), ...(await jobWrites([...batch.jobs])));
  await (statements.length > 0 ? lease.write(statements) : lease.confirm());
  return statements.length > 0;
}

export type JobEntries = readonly (readonly [id: string, entry: JobEntry])[];

export async function jobWrites(jobs: JobEntries): Promise<Statement[]> {
  // The history comes first, while added tasks still have the bytes that they arrived as.
  return [...historyWrites(jobs), ...(await withPauses(sagaWrites(jobs), setImmediate)), ...checkpointWrites(jobs)];
}

/** An ended job's records are dropped, so that recovery reads only what is live. */
function* sagaWrites(jobs: JobEntries): Turns<Statement[]> {
  const opened: JobRow[] = [];
  const changed: JobProgress[] = [];
  const ended: string[] = [];
  const log: { job_id: string; records: Uint8Array }[] = [];
  for (const [id, { opening, summary, outline, records }] of jobs) {
    if (outline) ended.push(id);
    else if (records.length > 0) log.push({ job_id: id, records: encodeRecords(records) });

    const encodedOutline = outline && (yield* encodeOutline(outline));
    if (summary && opening) {
      const { name, requestor, basis, tag } = summary;
      opened.push({
        ...progressRow(summary, encodedOutline),
        ...{ name, requestor, basis, tag },
        tag_order: opening.tagOrder ?? null,
        idempotency_key: opening.idempotencyKey || null,
        definition: opening.definition,
        after: opening.after ?? null,
        submitted_by: summary.submittedBy,
        submitted_at: new Date(summary.submittedAt),
      });
    } else if (summary) {
      changed.push(progressRow(summary, encodedOutline));
    }
  }
  return [
    ...insert("jobs", opened),
    ...update("jobs", ["id"], changed),
    ...insert("saga_log", log),
    ...remove("saga_log", "job_id", ended),
  ];
}

function checkpointWrites(jobs: JobEntries): Statement[] {
  const rows = jobs.flatMap(([id, { checkpoint = [], outline }]) =>
    outline ? [] : checkpoint.map((row) => ({ job_id: id, ...row })),
  );
  const [rewritten, emptied] = [rows.filter((row) => row.records), rows.filter((row) => !row.records)];
  return [...update("saga_log", ["job_id", "id"], rewritten), ...removeRows("saga_log", ["job_id", "id"], emptied)];
}

function historyWrites(jobs: JobEntries): Statement[] {
  const attempts = jobs.flatMap(([, entry]) => packedRows(entry.attempts));
  // A shared run may have passed to another job since its list was stored.
  const lists = jobs.flatMap(([job_id, entry]) =>
    entry.attempts.filter((it) => it.products?.outputList).map((it) => ({ id: it.products?.outputList, job_id })),
  );
  const fileUses = jobs.flatMap(([id, { files }]) => files.map((sha256) => ({ job_id: id, sha256 })));
  return [
    ...insert("attempts", attempts),
    ...carriedWrites(jobs.flatMap(([, entry]) => entry.carried ?? [])),
    ...totalWrites(jobs.map(([, entry]) => entry.attempts)),
    ...update("output_lists", ["id"], lists),
    ...insert("file_uses", fileUses, "ignore"),
  ];
}

export function durationWrites({ durations }: Batch): Statement[] {
  const rows = durations.map(({ key, meanMs, samples }) => ({ key, mean_ms: meanMs, samples, updated_at: new Date() }));
  return insert("durations", rows, { replaceBy: "key" });
}

function keyedWrites(batch: Batch): Statement[] {
  return [
    ...mirror("schedules", "name", batch.schedules, (schedule, name) => {
      return { name, schedule: encodeSchedule(schedule), contents: contentsOf(schedule.definition.job) };
    }),
    ...mirror("quarantines", "name", batch.quarantines, ({ until, rounds, cause }, name) => ({
      name,
      until: new Date(until),
      rounds,
      cause,
    })),
    ...mirror("hosts", "name", batch.hosts, ({ name, pool, state, requestedAt, tokenSha256 }) => {
      return { name, pool, state, requested_at: new Date(requestedAt), token_sha256: tokenSha256 };
    }),
    ...mirror("pool_bounds", "pool", batch.bounds, (change, pool) => ({ pool, change })),
    ...mirror("pool_back_offs", "pool", batch.backOffs, (back_off, pool) => ({ pool, back_off })),
    ...mirror("credits", "pool", batch.credits, ({ pool, savedAt, accounts }) => ({
      pool,
      saved_at: new Date(savedAt),
      accounts,
    })),
    ...mirror("repos", "name", batch.repos, (repo, name) => ({ name, repo: encodeRepo(repo) })),
    ...mirror("runs", "key", batch.runs, ({ jobId, endedAt, ...run }, key) => {
      return { key, job_id: jobId, ended_at: endedAt === undefined ? null : new Date(endedAt), ...run };
    }),
  ];
}

function adminWrites(batch: Batch): Statement[] {
  const settings = [...batch.settings].map(([name, values]) => {
    return { name, fields: maskOf(values), value: toJson(SettingsSchema, settingsToWire(values)) };
  });
  const changes = batch.changes.map(({ madeAt, madeBy, description }) => {
    return { made_at: new Date(madeAt), made_by: madeBy, description };
  });
  return [
    ...insert("settings", settings, { replaceBy: "name" }),
    ...insert("changes", changes),
    ...mirror("offline_workers", "name", batch.marks, (cause, name) => ({ name, cause })),
  ];
}
