import { expect, test } from "vitest";
import { BOUNDS } from "../../lib/model/bounds.js";
import { outcomesOf, ownCluster, resultsOf, sharedCluster } from "../support/fixtures.js";
import { until } from "../support/real-cluster.js";

const cluster = sharedCluster({ slots: 4 });
const ECHO_NEEDS = 'cp "$ALLOT_NEEDS" "$ALLOT_RESULT"';
const gives = (json) => `printf %s '${json}' > "$ALLOT_RESULT"`;

test("an item reaches its task as data", async () => {
  const items = ['"; touch "$T/pwned"; "', "$(touch $T/pwned)", "two\nlines", "", { a: [1] }, 7];
  const script = 'printf "%s/%s:%s" "$ALLOT_INDEX" "$ALLOT_COUNT" "$ALLOT_ITEM"';
  const id = await cluster.submit({ tasks: [{ id: "each", script, array: { items } }] });
  const seen = [];
  for await (const { data } of cluster.client.job(id).logs()) seen.push(Buffer.from(data).toString());
  expect(seen.sort()).toEqual([...items.slice(0, 4), '{"a":[1]}', "7"].map((item, index) => `${index}/6:${item}`));
  expect(await cluster.ok("logs", id, "each[2]")).toBe("2/6:two\nlines");
});

test("dependents read the results of tasks, arrays and earlier jobs, digit for digit", async () => {
  const earlier = await cluster.submit({ tasks: [{ id: "e", script: gives("[]") }] });
  const tasks = [
    { id: "big", script: gives("12345678901234567890") },
    { id: "silent", script: "true" },
    { id: "odd", array: { count: 5 }, script: '[ $((ALLOT_INDEX % 2)) = 0 ] || echo $ALLOT_INDEX > "$ALLOT_RESULT"' },
    { id: "unrelated", script: gives("0") },
    { id: "reader", needs: ["odd", "big", "silent", earlier], script: ECHO_NEEDS },
  ];
  expect(await cluster.ok("results", await cluster.submit({ tasks }), "reader", "-f")).toBe(
    `{"big":12345678901234567890,"odd":[null,1,null,3,null],"${earlier}":{"e":[]}}\n`,
  );
});

test("results that pass a message's size reach the client and a dependent", async () => {
  const script = `{ printf '"'; head -c ${BOUNDS.resultBytes - 2} /dev/zero | tr '\\0' x; printf '"'; } > "$ALLOT_RESULT"`;
  const size = { id: "size", needs: ["big"], script: 'wc -c < "$ALLOT_NEEDS" > "$ALLOT_RESULT"' };
  const results = await resultsOf(cluster, { tasks: [{ id: "big", array: { count: 10 }, script }, size] });
  expect(results["big[9]"].value).toHaveLength(BOUNDS.resultBytes - 2);
  expect(results.size.value).toBe(10 * BOUNDS.resultBytes + '{"big":[]}'.length + 9);
});

test.for([
  [gives("{oops"), "result: is not JSON"],
  ['head -c 1048577 /dev/zero > "$ALLOT_RESULT"', "$ALLOT_RESULT has 1048577 bytes, over the limit of 1048576"],
  ['mkfifo "$ALLOT_RESULT"', "$ALLOT_RESULT is not a file"],
  [
    'printf "%s\\n" "- id: a" "  scirpt: x" > "$ALLOT_TASKS"',
    "$ALLOT_TASKS:2: [0].scirpt: unknown field; did you mean",
  ],
  ['yes "# padding" | head -c 3000000 > "$ALLOT_TASKS"', "$ALLOT_TASKS has 3000000 bytes, over the limit"],
])("a task fails, with the cause, after %s", async ([script, cause]) => {
  const { bad } = await resultsOf(cluster, { tasks: [{ id: "bad", script }] });
  expect(bad).toMatchObject({ state: "failed", cause: expect.stringContaining(cause) });
});

test("a retried task adds its tasks once, and they can read its result", async () => {
  const child = JSON.stringify({ id: "child-@", needs: ["seed"], script: ECHO_NEEDS });
  const script = `echo '${child}' | sed s/@/$ALLOT_ATTEMPT/ > "$ALLOT_TASKS"; ${gives("7")}; [ $ALLOT_ATTEMPT = 2 ]`;
  const tasks = [{ id: "seed", array: { count: 1 }, script, retries: 1, retryDelay: "1ms" }];
  const results = await resultsOf(cluster, { tasks });
  expect(Object.keys(results)).toEqual(["seed[0]", "child-2"]);
  expect(results["child-2"].value).toEqual({ seed: 7 });
});

test("watchers see a task's progress, with the time left", async () => {
  const script = `echo "1/4 linking" > "$ALLOT_PROGRESS"; ${until("linked")}`;
  const id = await cluster.submit({ tasks: [{ id: "link", script }] });
  const watching = cluster.spawn(["watch", id]);
  expect(await watching.line(/^link: /)).toMatch(/^link: 25% linking, about \S+ left$/);
  expect(await cluster.ok("status", id)).toMatch(/Progress +25%, about .*link +running .*25% linking/s);
  cluster.write("linked");
  expect((await watching.ended).code).toBe(0);
});

test("a million tasks go in one small request, and any of them can be looked up", async () => {
  const id = await cluster.submit({ tasks: [{ id: "many", argv: ["sleep", "600"], array: { count: 1_000_000 } }] });
  await cluster.client.job(id).kill();
  expect((await cluster.finished(id)).job.counts).toMatchObject({ total: 1_000_000, killed: 1_000_000 });
  expect(await cluster.ok("status", id, "many[999999]")).toMatch(/many\[999999\] +killed/);
});

test("a need on a job that does not exist is refused with its path", async () => {
  const tasks = [{ id: "a", script: "true", needs: ["0".repeat(26)] }];
  await expect(cluster.submit({ tasks })).rejects.toThrow(`tasks[0].needs[0]: there is no job "${"0".repeat(26)}"`);
});

test("a service is started again until it is killed, and then undone unless that is skipped", async () => {
  const tasks = [{ id: "web", service: true, retryDelay: "1ms", script: 'echo >> "$T/starts"', undo: "sleep 600" }];
  const id = await cluster.submit({ tasks });
  await expect.poll(() => cluster.lines("starts").length).toBeGreaterThan(3);
  await cluster.ok("kill", id);
  await expect.poll(() => cluster.status(id)).toMatchObject({ job: { state: "JOB_STATE_ROLLING_BACK" } });
  await cluster.ok("kill", id, "--skip-undo");
  expect((await cluster.finished(id)).job.counts).toMatchObject({ total: 2, killed: 2 });
});

test("a whole workflow goes on through kill -9: needs, files, progress, shared runs, undos and schedules", async () => {
  const own = await ownCluster().start({ slots: 4 });
  const note = (word) => `echo ${word} >> "$T/log"`;
  const wait = `echo 50% > "$ALLOT_PROGRESS"; ${until("down")}`;
  const build = { id: "build", cacheKey: "k", outputs: ["bin"], script: `${note("built")}; ${wait}; echo 42 > bin` };
  const read = { id: "read", needs: ["build"], script: 'cp needs/build/bin "$ALLOT_RESULT"' };
  const [first, second] = [await own.submit({ tasks: [build] }), await own.submit({ tasks: [build, read] })];
  const undo = `${wait}; ${note("undone")}`;
  const undone = await own.submit({ tasks: [{ id: "a", script: "sleep 600", undo }] });
  await own.client.schedules.add({
    name: "often",
    cron: "* * * * * *",
    job: { requestor: "land", tasks: [{ id: "t", script: "true" }] },
  });
  await expect.poll(() => own.lines("log")).toEqual(["built"]);
  await Promise.all([first, undone].map((id) => own.client.job(id).kill()));
  expect((await own.finished(first)).job.state).toBe("JOB_STATE_KILLED");

  await own.restart();
  await expect.poll(() => own.client.job(second).status()).toMatchObject({ progress: { fraction: 0.25 } });
  await own.scheduler.stop("SIGKILL");
  own.write("down");
  await own.startScheduler();
  const restartedAt = Date.now();

  expect(outcomesOf(await own.finished(second))).toEqual({ build: ["SUCCEEDED"], read: ["SUCCEEDED"] });
  expect((await own.finished(undone)).job.state).toBe("JOB_STATE_ROLLED_BACK");
  expect((await resultsOf(own, { tasks: [build, read] })).read.value).toBe(42);
  expect(own.lines("log")).toEqual(["built", "undone"]);
  const runs = async () => (await own.client.schedules.list())[0].runs.filter(({ jobId }) => jobId);
  await expect.poll(async () => (await runs())[0]?.dueAt).toBeGreaterThan(restartedAt);
});
