import { startHandlerWorker } from "allot-scheduler";
import { expect, onTestFinished, test } from "vitest";
import { listed, ownCluster } from "../support/fixtures.js";

function startWorker(cluster, handlers) {
  const worker = startHandlerWorker({ server: cluster.address, slots: 200, handlers, log: { info() {}, warn() {} } });
  onTestFinished(() => worker.abort());
}

test("a time limit on the role fails no commit", async () => {
  const cluster = await ownCluster().start();
  await cluster.sql(`
    create function slowly() returns trigger language plpgsql as 'begin perform pg_sleep(1); return null; end';
    create trigger slowly after insert on jobs execute function slowly();
    alter role current_user in database ${(await cluster.sql("select current_database() as name"))[0].name}
      set statement_timeout = '300ms'`);
  await cluster.restart();
  await cluster.scheduler.line(/leading, with/);
  const before = await cluster.sql("select epoch from lease");
  await cluster.submit({ tasks: listed(20_000, { argv: ["true"] }) });
  expect(await cluster.sql("select epoch from lease")).toEqual(before);
});

test("a live job's log stays short, and the job recovers whole from it", async () => {
  const cluster = await ownCluster().start();
  const oddFails = (index) => {
    if (index % 1_000 === 999) throw new Error("as planned");
  };
  startWorker(cluster, { oddFails });
  const items = Array.from({ length: 20_000 }, (_, index) => index);
  const id = await cluster.submit({
    tasks: [
      { id: "many", handler: "oddFails", array: { items } },
      { id: "last", argv: ["true"] },
    ],
  });
  const counts = { succeeded: 19_980, failed: 20, waiting: 1 };
  await expect.poll(async () => (await cluster.status(id)).job.counts).toMatchObject(counts);
  const logBytes = async () => Number((await cluster.sql("select sum(length(records)) from saga_log"))[0].sum);
  await expect.poll(logBytes).toBeLessThan(50_000);

  await cluster.restart();
  expect((await cluster.status(id)).job.counts).toMatchObject(counts);
  await cluster.startWorker();
  const { job, tasks } = await cluster.finished(id);
  expect([job.cause, tasks[998].state, tasks[999].state]).toEqual([
    expect.stringContaining("many[999]"),
    "TASK_STATE_SUCCEEDED",
    "TASK_STATE_FAILED",
  ]);
});

test("results that arrive together are stored in several commits, and all of them", async () => {
  const cluster = await ownCluster().start();
  for (let worker = 0; worker < 8; worker++) startWorker(cluster, { large: () => "x".repeat(1e6) });
  const { job } = await cluster.finished(
    await cluster.submit({ tasks: [{ id: "t", handler: "large", array: { count: 64 } }] }),
  );
  const [{ most }] = await cluster.sql(
    "select max(count) as most from (select count(*) from attempts group by xmin::text) it",
  );
  expect([job.counts.succeeded, Number(most) <= 8]).toEqual([64, true]);
});
