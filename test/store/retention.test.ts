import { sql } from "kysely";
import { expect, test } from "vitest";
import { Storage } from "../../lib/storage/storage.js";
import { writeBackup } from "../../lib/store/backup.js";
import { Lease } from "../../lib/store/lease.js";
import { prune } from "../../lib/store/retention.js";
import { ownCluster, ownStore } from "../support/fixtures.js";

async function ownStorage() {
  const store = await ownStore();
  const [db, lease, { signal }] = [store.writer, await Lease.acquire(store), new AbortController()];
  const storage = new Storage(store, lease, { current: "postgres", byKind: {} }, () => {});
  return {
    db,
    storage,
    store: async (text) =>
      (await storage.files.store([Buffer.from(text)], { claimant: "", className: "land", requireRoom() {} }))[0].sha256,
    age: () => sql`update files set used_at = '2000-01-01'; update blobs set check_at = '2000-01-01'`.execute(db),
    async collect() {
      await prune(db, lease, { now: Date.now(), jobs: 0, logs: 0, files: 0 }, signal);
      await storage.collect(signal);
      return (await db.selectFrom("file_chunks").select("data").execute()).map(({ data }) => `${data}`).sort();
    },
  };
}

test("a file is kept once, and for as long as a job or a schedule names it", async () => {
  const { db, storage, store, age, collect } = await ownStorage();
  const [ofJob, ofSchedule, asked] = [
    await store("job"),
    await store("schedule"),
    await store("asked"),
    await store("job"),
    await store("unused"),
  ];
  expect(await collect()).toEqual(["asked", "job", "schedule", "unused"]);
  await storage.blobs.write("files", [Buffer.from("abandoned")]);
  await sql`insert into file_uses values ('j', ${ofJob})`.execute(db);
  await sql`insert into schedules values ('s', '', ${[ofSchedule]})`.execute(db);
  await age();
  await store("fresh");
  await storage.blobs.write("files", [Buffer.from("under way")]);
  expect(await storage.files.missing([asked], {})).toEqual([]);
  expect(await collect()).toEqual(["asked", "fresh", "job", "schedule", "under way"]);
});

test("nothing is collected while a backup runs", async () => {
  const { storage, store, age, collect } = await ownStorage();
  await store("unused");
  await age();
  const seen = new Set();
  await writeBackup(storage.blobs.db, async () => void seen.add(String(await collect())), {
    partsOf: async function* () {},
    lost: [],
  });
  expect([[...seen], await collect()]).toEqual([["unused"], []]);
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
