import { expect, test } from "vitest";
import { Batch } from "../../lib/store/batch.js";
import { commit } from "../../lib/store/commit.js";
import { Lease, LeaseLost } from "../../lib/store/lease.js";
import { loadOfflineWorkers } from "../../lib/store/recovery.js";
import { ownStore } from "../support/fixtures.js";

function marking(name) {
  const batch = new Batch();
  batch.marks.set(name, "why");
  return batch;
}

test("a commit is whole or nothing, and only the newest holder of the lease can make one", async () => {
  const store = await ownStore();
  const first = await Lease.acquire(store);
  await commit(first, marking("a"));

  const faulty = marking("b");
  faulty.changes.push({ madeAt: 0, madeBy: null, description: "" });
  await expect(commit(first, faulty)).rejects.toThrow("not-null");

  const second = await Lease.acquire({ ...store, isPrivate: true });
  await expect(commit(first, marking("c"))).rejects.toThrow(LeaseLost);
  await expect(first.confirm()).rejects.toThrow(LeaseLost);
  await commit(second, marking("d"));
  expect((await loadOfflineWorkers(store.reader)).map(([name]) => name)).toEqual(["a", "d"]);
});
