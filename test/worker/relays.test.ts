import { expect, test } from "vitest";
import { sharedCluster } from "../support/fixtures.js";
import { until } from "../support/real-cluster.js";

const cluster = sharedCluster({ slots: 2 });
const COUNT = 200;

/** Brief tasks, of which one in the middle waits for the test. */
function submit() {
  const script = `echo "$ALLOT_INDEX $ALLOT_ATTEMPT" >> "$T/$ALLOT_JOB_ID"; [ $ALLOT_INDEX != 50 ] || ${until("$ALLOT_JOB_ID.go")}`;
  return cluster.submit({ tasks: [{ id: "t", script, array: { count: COUNT } }] });
}

test("brief tasks do not wait behind one that hangs, and each runs once, through a crash of the scheduler", async () => {
  const id = await submit();
  await expect.poll(() => cluster.lines(id), { interval: 5 }).toContain("50 1");
  await cluster.restart();
  await expect.poll(async () => (await cluster.status(id)).job.counts.succeeded).toBe(COUNT - 1);
  cluster.write(`${id}.go`);
  expect((await cluster.finished(id)).job.counts.succeeded).toBe(COUNT);
  expect(cluster.lines(id).sort()).toEqual(Array.from({ length: COUNT }, (_, index) => `${index} 1`).sort());
});

test("a kill ends a relay, and frees its slot", async () => {
  const id = await submit();
  await expect.poll(() => cluster.lines(id), { interval: 5 }).toContain("50 1");
  await cluster.client.job(id).kill();
  const { job, tasks } = await cluster.finished(id);
  expect(job.counts.succeeded + job.counts.killed).toBe(COUNT);
  // Only one on each slot can have been stopped before it wrote its line.
  expect(tasks.flatMap((task) => task.attempts).length - cluster.lines(id).length).toBeLessThanOrEqual(2);
  expect(await cluster.json("workers")).toMatchObject({ workers: [{ runningSlots: 0, state: "WORKER_STATE_ACTIVE" }] });
});
