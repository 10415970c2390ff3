import { once } from "node:events";
import { connect, createServer } from "node:net";
import { AllotError, Client, startHandlerWorker } from "allot-scheduler";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { z } from "zod";
import { listed, resultsOf, sharedCluster } from "../support/fixtures.js";

const cluster = sharedCluster({ slots: 1 });
const requestor = "land-lib";
const events = [];
const handlers = {
  echo: (input) => input,
  late: (ms) => new Promise((resolve) => setTimeout(resolve, ms, ms)),
  area: {
    input: z.object({ side: z.number(), unit: z.string().default("m") }),
    run: ({ side, unit }) => `${side ** 2} ${unit}²`,
  },
  invert(n) {
    if (n === 0) throw new RangeError("zero has no inverse");
    return 1 / n;
  },
  async hang(name, { signal }) {
    events.push(`${name} started`);
    await once(signal, "abort");
    events.push(`${name} stopped`);
  },
  odd: () => Promise.reject(Object.assign(Object.create(null), { code: 5 })),
  deaf: () => new Promise(() => {}),
  huge: () => "x".repeat(2 ** 20),
  split(count, { addTasks, log }) {
    log(`making ${count}`);
    addTasks([{ id: "part", handler: "echo", array: { items: [...Array(count).keys()] } }]);
  },
  sum: (_, { needs }) => needs.part.reduce((a, b) => a + b),
};
const workers = [];
beforeAll(
  () =>
    void workers.push(
      startHandlerWorker({ server: cluster.address, handlers, slots: 8, graceMs: 50, log: { info() {}, warn() {} } }),
    ),
);
afterAll(() => Promise.all(workers.map((worker) => worker.abort())));

const newest = async (name) => (await cluster.client.jobs({ name }).next()).value;

describe("map", () => {
  test("returns results in the order of the items, and reports each", async () => {
    const progress = [];
    const onProgress = ({ done, total }) => progress.push(`${done}/${total}`);
    expect(await cluster.client.map([300, 1, 100], { requestor, handler: "late" }, { onProgress })).toEqual([
      300, 1, 100,
    ]);
    expect(progress).toEqual(["1/3", "2/3", "3/3"]);
  });

  test("carries any JSON, to handlers and to commands", async () => {
    const items = [null, 0, false, "", "é\0😀", [1.5, { a: null }], new Date(0)];
    expect(await cluster.client.map(items, { requestor, handler: "echo" })).toEqual(JSON.parse(JSON.stringify(items)));
    const script = 'echo $((ALLOT_ITEM * 2)) > "$ALLOT_RESULT"';
    expect(await cluster.client.map([1, 2], { requestor, script })).toEqual([2, 4]);
    expect(await cluster.client.map([], { requestor, script })).toEqual([]);
  });

  test("throws the first failure, with its task and cause", async () => {
    const failure = await cluster.client.map([1, 0, 2], { requestor, handler: "invert" }).catch((error) => error);
    expect(failure).toBeInstanceOf(AllotError);
    expect(failure).toMatchObject({
      code: "ABORTED",
      message: expect.stringContaining('"map[1]" failed: zero has no inverse'),
    });
  });

  test("is cancelled by its signal, which reaches the handler", async () => {
    const stop = new AbortController();
    const mapping = cluster.client.map(["m"], { requestor, name: "m", handler: "hang" }, { signal: stop.signal });
    await expect.poll(() => events).toContain("m started");
    stop.abort(new Error("enough"));
    await expect(mapping).rejects.toThrow("enough");
    await expect.poll(() => newest("m")).toMatchObject({ state: "killed" });
    expect(events).toContain("m stopped");
  });

  test("goes on through kill -9 of the scheduler, without a gap or a repeat", async () => {
    const items = Array.from({ length: 1_200 }, (_, index) => index % 7);
    const restarts = [];
    const onProgress = ({ done }) => done === 100 && restarts.push(cluster.restart());
    expect(await cluster.client.map(items, { requestor, handler: "late" }, { onProgress })).toEqual(items);
    expect(await Promise.all(restarts)).toHaveLength(1);
  });
});

test("a schema checks and completes a handler's input, and every other fault has its cause", async () => {
  const tasks = [
    { id: "good", handler: "area", input: { side: 3 } },
    { id: "bad", handler: "area", input: { side: "3" } },
    { id: "deaf", handler: "deaf", timeout: "20ms" },
    { id: "huge", handler: "huge" },
    { id: "odd", handler: "odd" },
    { id: "null", handler: "echo", input: null },
  ];
  expect(await resultsOf(cluster, { tasks })).toMatchObject({
    good: { value: "9 m²" },
    odd: { state: "failed", cause: '{"code":5}' },
    null: { value: null },
    bad: { state: "failed", cause: expect.stringMatching(/^input\.side: .*expected number/) },
    deaf: { state: "failed", cause: "timed out after 20ms" },
    huge: { state: "failed", cause: expect.stringContaining("result: is larger than 1048576 bytes") },
  });
});

test("a handler logs, adds tasks and reads its needs", async () => {
  const tasks = [
    { id: "split", handler: "split", input: 5 },
    { id: "sum", handler: "sum", needs: ["split"] },
  ];
  const id = await cluster.submit({ tasks });
  expect(await cluster.ok("results", id, "sum", "-f")).toBe("10\n");
  expect(await cluster.ok("logs", id, "split")).toBe("making 5\n");
});

test("the signal of a submit kills the job, and that of a wait does not", async () => {
  const stop = new AbortController();
  const job = await cluster.client.submit(
    { requestor, tasks: [{ id: "a", handler: "nobody-has-it" }] },
    { signal: stop.signal },
  );
  await expect(job.wait({ signal: AbortSignal.timeout(20) })).rejects.toMatchObject({ name: "TimeoutError" });
  expect((await job.tasks().next()).value).toMatchObject({
    state: "waiting",
    cause: 'no worker in pool "default" has the handler "nobody-has-it"',
  });
  stop.abort();
  expect(await job.wait()).toMatchObject({
    state: "killed",
    cause: expect.stringContaining("cancelled by its client"),
  });
});

test("a submit whose reply is lost is repeated, and makes one job", async () => {
  let isCut = false;
  const relay = createServer((near) => {
    const far = connect(Number(cluster.address.split(":")[1]), "127.0.0.1").on("error", () => {});
    near.on("error", () => {}).on("close", () => far.destroy());
    near.pipe(far).on("data", (data) => {
      const holdsJobId = /[0-9a-z]{26}/.test(data.toString("latin1"));
      if (holdsJobId && !isCut) isCut = near.destroy().destroyed;
      else near.write(data);
    });
  });
  await once(relay.listen(0, "127.0.0.1"), "listening");
  const client = new Client({ server: `127.0.0.1:${relay.address().port}` });
  onTestFinished(() => client.close() ?? relay.close());

  await client.admin.status();
  const job = await client.submit({ requestor, name: "once", tasks: listed(1, { script: "true" }) });
  expect(isCut).toBe(true);
  expect((await cluster.json("jobs", "--name", "once")).jobs).toMatchObject([{ id: job.id }]);
});

test("the admin calls read and change the cluster", async () => {
  const { admin } = cluster.client;
  const { warnings } = await admin.updateSettings({
    percents: { land: 3, diff: 1 },
    rebalance: { minDuration: "90s" },
  });
  expect(warnings).toContain("the percents add up to 4, so they count as weights");
  expect(await admin.settings()).toMatchObject({ percents: { land: 3, diff: 1 }, rebalance: { minDuration: "1m30s" } });
  expect([await admin.classify("who"), (await admin.status()).classes[0].percent]).toEqual(["diff", 75]);
  await expect(admin.updateSettings({ percents: {} })).rejects.toMatchObject({ code: "INVALID_ARGUMENT" });

  await admin.offline("w1");
  await expect.poll(() => admin.workers()).toContainEqual(expect.objectContaining({ name: "w1", state: "offline" }));
  await admin.reinstate("w1");
  expect((await admin.changes().next()).value.description).toBe("reinstate worker w1");
});
