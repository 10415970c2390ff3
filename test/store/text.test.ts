import fc from "fast-check";
import { expect, test } from "vitest";
import { Batch } from "../../lib/store/batch.js";
import { commit } from "../../lib/store/commit.js";
import { Lease } from "../../lib/store/lease.js";
import { ownStore } from "../support/fixtures.js";

test("any text can be stored, and only NUL and half a surrogate pair are changed", async () => {
  const store = await ownStore();
  const lease = await Lease.acquire(store);
  const unit = fc.constantFrom(
    "\0",
    "\ud83c",
    "\udf89",
    "\\",
    "u0000",
    "ud83c",
    '"',
    "'",
    "\n",
    "\u2028",
    "é",
    "\uffff",
  );
  const texts = fc.sample(fc.string({ unit, size: "medium", maxLength: 8 }), { seed: 1, numRuns: 2_000 });
  const batch = new Batch();
  for (const text of texts) {
    batch.changes.push({ madeAt: 0, madeBy: "test", description: text });
    batch.marks.set(text, undefined);
  }
  await commit(lease, batch);
  const rows = await store.reader.selectFrom("changes").select("description").orderBy("id").execute();
  expect(rows.map((row) => row.description)).toEqual(
    texts.map((text) => text.toWellFormed().replaceAll("\0", "\ufffd")),
  );
});
