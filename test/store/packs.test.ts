import fc from "fast-check";
import { sql } from "kysely";
import { expect, test } from "vitest";
import { restoreBackup, writeBackup } from "../../lib/store/backup.js";
import { History } from "../../lib/store/history.js";
import { Lease } from "../../lib/store/lease.js";
import { packedRows } from "../../lib/store/packs.js";
import { carriedWrites } from "../../lib/store/reruns.js";
import { attemptRow } from "../../lib/store/rows.js";
import { insert } from "../../lib/store/statements.js";
import { ownStore } from "../support/fixtures.js";

const COUNT = 5_000;
const rarely = (odd, usual) => fc.oneof({ weight: 1, arbitrary: odd }, { weight: 150, arbitrary: fc.constant(usual) });

/** Mostly plain successes, which end out of order. */
function attemptsOf(jobId) {
  const traits = fc.record({
    worker: fc.constantFrom("w1", "wörker 🎉", '"\\'),
    name: fc.constantFrom("t", "null", "\ud83c", "a\0"),
    startedAt: fc.integer({ min: 1.7e12, max: 1.7e12 + 1e9 }),
    queueMs: fc.nat(1e6).map((it) => it / 7),
    runMs: fc.nat(1e6).map((it) => it / 1_000),
    consumption: fc.constantFrom(undefined, { cpuMs: 1.5, peakMemory: 4_096 }),
    durationKey: fc.constantFrom("", "k", "é"),
    slots: rarely(fc.constant(2), 1),
    exitCode: rarely(fc.constant(0), undefined),
    products: rarely(fc.constant({ result: '"done"' }), undefined),
    failure: rarely(fc.constant({ outcome: "Failed", taskState: "failed", cause: "exit code 1" }), undefined),
  });
  return fc.sample(traits, { seed: 1, numRuns: COUNT }).map(({ name, durationKey, slots, failure, ...own }, index) => ({
    ...{ jobId, sequence: index + 1, ordinal: (index % 2 ? index : index * 7) % COUNT, number: 1 },
    ...{ taskId: `${name}${index}`, outcome: "Succeeded", taskState: "succeeded", cause: "", ...failure, ...own },
    endedAt: own.startedAt + Math.ceil(own.runMs),
    load: { className: "c", requestor: "r", pool: "default", slots, durationKey, needs: { memory: 1 } },
  }));
}

async function storeWith(rows) {
  const store = await ownStore();
  const lease = await Lease.acquire(store);
  await sql`
    insert into jobs (id, name, requestor, class_name, priority, basis, tag, definition, submitted_by, submitted_at, state, cause, counts, superseded_by)
    values ('a', '', 'r', 'c', 0, '', '', '', '', now(), '', '', '{}', '')`.execute(store.writer);
  await lease.write(insert("attempts", rows));
  const carried = { jobId: "rerun", earlierId: "a", earlierFirst: 1_001, count: 700, first: 3, sequence: 1, at: 1 };
  await lease.write(carriedWrites([carried]));
  return store;
}

async function allPages(pageAfter) {
  const all = [];
  for (let page = await pageAfter(0); page.length > 0; page = await pageAfter(page.at(-1).sequence)) all.push(...page);
  return all;
}

async function everythingIn({ reader }) {
  const history = new History(reader);
  const trace = [];
  for await (const page of history.trace(new Date(0))) trace.push(...page);
  const resultsOf = (query) => allPages((sequence) => history.results.after({ jobId: "a", ...query }, sequence));
  return {
    attempts: await allPages((sequence) => history.attemptsAfter("a", sequence)),
    earlyAttempts: await allPages((sequence) => history.attemptsAfter("a", sequence, 1_234)),
    carried: await allPages((sequence) => history.attemptsAfter("rerun", sequence)),
    ofTasks: await history.attemptsOfTasks("a", [4_999, 0, 77, 78, 2_500]),
    ofNoTask: await history.attemptsOfTasks("a", []),
    results: await resultsOf({}),
    someResults: await resultsOf({ ordinals: [700, 2_003] }),
    firstTries: await resultsOf({ ordinals: [41, 42], number: 1 }),
    withProducts: await history.results.withProducts({ jobId: "a", ordinals: [0, COUNT] }),
    trace,
  };
}

test("attempts that share rows read as they would with a row each, also from a backup", async () => {
  const attempts = attemptsOf("a");
  expect(packedRows(attempts).length).toBeLessThan(COUNT / 10);
  const [plain, packed] = [await storeWith(attempts.map(attemptRow)), await storeWith(packedRows(attempts))];
  const expected = await everythingIn(plain);
  const sizes = Object.fromEntries(Object.entries(expected).map(([name, list]) => [name, list.length]));
  expect(sizes).toMatchObject({ attempts: COUNT, carried: 700, ofTasks: 5, someResults: 1_303, trace: COUNT });
  expect(await everythingIn(packed)).toEqual(expected);

  const [lines, restored] = [[], await ownStore()];
  await writeBackup(packed.reader, async (line) => lines.push(line), { partsOf: async function* () {}, lost: [] });
  const backup = (async function* () {
    yield* lines;
  })();
  await restoreBackup(restored.writer, backup, { keep() {}, finish() {} });
  expect(await everythingIn(restored)).toEqual(expected);
});
