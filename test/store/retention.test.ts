import { sql } from "kysely";
import { expect, test } from "vitest";
import { FileStore } from "../../lib/store/files.js";
import { Lease } from "../../lib/store/lease.js";
import { prune } from "../../lib/store/retention.js";
import { ownCluster, ownStore } from "../support/fixtures.js";

test("a file is kept once, and for as long as a job or a schedule names it", async () => {
  const own = await ownStore();
  const db = own.writer;
  const lease = await Lease.acquire(own);
  const files = new FileStore(db, lease);
  const store = async (text) => {
    const upload = files.begin();
    await upload.append(Buffer.from(text));
    return upload.finish();
  };
  const chunks = async () => (await db.selectFrom("file_chunks").select("data").execute()).map(({ data }) => `${data}`);

  const [ofJob, ofSchedule] = [await store("job"), await store("schedule"), await store("job"), await store("unused")];
  expect((await chunks()).sort()).toEqual(["job", "schedule", "unused"]);
  await files.begin().append(Buffer.alloc(2 ** 20 + 1));
  await sql`insert into file_uses values ('j', ${ofJob})`.execute(db);
  await sql`insert into schedules values ('s', '', ${[ofSchedule]})`.execute(db);
  await sql`update files set used_at = '2000-01-01'; update file_chunks set written_at = '2000-01-01'`.execute(db);
  await store("fresh");

  await prune(db, lease, { now: Date.now(), retentionMs: 0 }, new AbortController().signal);
  expect((await chunks()).sort()).toEqual(["fresh", "job", "schedule"]);
});

test("a job is kept for as long as one that took its result, and is not reused meanwhile", async () => {
  const cluster = await ownCluster().start({ slots: 1, config: { settings: { retention: "1h" } } });
  const job = { tasks: [{ id: "t", cacheKey: "k", script: 'echo run >> "$T/runs"; echo 7 > "$ALLOT_RESULT"' }] };
  const run = async () => (await cluster.finished(await cluster.submit(job))).job.id;
  const [origin, sharer, other] = [await run(), await run(), await run()];
  const stored = async () => (await cluster.sql("select id from jobs order by id")).map(({ id }) => id);
  const expire = async (...ids) => {
    await cluster.sql(`update jobs set ended_at = '2000-01-01' where id in ('${ids.join("', '")}')`);
    await cluster.restart("SIGTERM");
  };

  await expire(origin, other);
  await expect.poll(stored).toEqual([origin, sharer]);
  expect(await cluster.ok("results", sharer)).toContain("7");
  const fresh = await run();
  expect(cluster.lines("runs")).toHaveLength(2);
  await expire(sharer);
  await expect.poll(stored).toEqual([fresh]);
});
