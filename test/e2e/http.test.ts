// The API as curl sees it, and the calls that the dashboard is built on.

import { request } from "node:http";
import { expect, test } from "vitest";
import { BOUNDS } from "../../lib/model/bounds.js";
import { sharedCluster } from "../support/fixtures.js";
import { until } from "../support/real-cluster.js";

const cluster = sharedCluster({ slots: 2 });

/** Through node:http, since fetch would not send a Host or an Origin of our choice. */
function send(path, { body, ...headers } = {}) {
  return new Promise((resolve, reject) => {
    const options = { method: body ? "POST" : "GET", headers: { "content-type": "application/json", ...headers } };
    request(`http://${cluster.http}${path}`, { ...options, agent: false }, async (response) => {
      resolve({ status: response.statusCode, headers: response.headers, text: (await response.toArray()).join("") });
    })
      .on("error", reject)
      .end(body);
  });
}

const rpc = async (name, message = {}) =>
  JSON.parse((await send(`/allot.v1.${name}`, { body: JSON.stringify(message) })).text);

test("a job is submitted as JSON, and its graph is the same while it runs and once it has ended", async () => {
  const adder = `echo '[{"id": "late", "argv": ["true"]}]' > "$ALLOT_TASKS"`;
  const tasks = [
    { id: "plan", script: adder },
    { id: "test", needs: ["plan"], array: { count: 3 }, script: until("go"), timeout: "90s" },
  ];
  const { jobId } = await rpc("JobService/SubmitJob", { job: { requestor: "land", tasks } });
  const graph = async () => (await rpc("JobService/GetJobGraph", { jobId })).nodes;
  const shape = [
    { taskId: "plan", needs: [], addedBy: "" },
    { taskId: "test", needs: ["plan"] },
    { taskId: "late", addedBy: "plan" },
  ];
  await expect.poll(async () => (await graph())[1].counts).toMatchObject({ total: 3, running: 2, waiting: 1 });
  expect(await graph()).toMatchObject(shape);
  cluster.write("go");
  await cluster.finished(jobId);
  expect(await graph()).toMatchObject(shape);
  expect((await graph()).map(({ counts }) => counts.succeeded)).toEqual([1, 3, 1]);
});

test("a key with the scheduler's own prefix is safe to repeat, also after a restart", async () => {
  const submit = (idempotencyKey) =>
    rpc("JobService/SubmitJob", { job: { requestor: "land", idempotencyKey, tasks: [{ id: "a", argv: ["true"] }] } });
  const { keyPrefix } = await submit("");
  const answers = await Promise.all([1, 2, 3].map(() => submit(`${keyPrefix}once`)));
  await cluster.restart();
  answers.push(await submit(`${keyPrefix}once`));
  expect(new Set(answers.map(({ jobId }) => jobId)).size).toBe(1);
  expect(answers.map((it) => it.keyPrefix === keyPrefix)).toEqual([true, true, true, false]);
});

test("a rerun is a new job with the same inputs, and a repeat of it under one key is not", async () => {
  cluster.write("input", "first");
  const jobId = await cluster.submit({
    idempotencyKey: "k",
    inputs: ["input"],
    tasks: [{ id: "a", script: "cat input" }],
  });
  cluster.write("input", "second");
  const again = await rpc("JobService/RerunJob", { jobId, idempotencyKey: "again" });
  expect(again.jobId).not.toBe(jobId);
  expect(await rpc("JobService/RerunJob", { jobId, idempotencyKey: "again" })).toMatchObject({ jobId: again.jobId });
  expect(await cluster.ok("logs", again.jobId, "-f")).toBe("first");
});

test("a rerun of an old tag does not supersede the new one", async () => {
  const version = (tag, script) => cluster.submit({ basis: "review", tag, tasks: [{ id: "a", script }] });
  const jobId = await version("v1", "true");
  await cluster.finished(jobId);
  const newer = await version("v2", until("reviewed"));
  expect(await rpc("JobService/RerunJob", { jobId })).toEqual({
    code: "failed_precondition",
    message: expect.stringContaining(newer),
  });
  cluster.write("reviewed");
  expect((await cluster.finished(newer)).job.state).toBe("JOB_STATE_SUCCEEDED");
});

test("a stream that is called wrongly or passes its deadline says so, and logs no error", async () => {
  expect((await rpc("JobService/WatchJob")).message).toContain("is a stream");
  expect((await rpc("FileService/UploadFile")).message).toBe("UploadFile needs gRPC");
  const options = { body: "\0\0\0\0\x02{}", "content-type": "application/connect+json", "connect-timeout-ms": 200 };
  expect((await send("/grpc.health.v1.Health/Watch", options)).text).toContain("deadline_exceeded");
  expect(cluster.scheduler.stderr).not.toContain("Watch failed");
});

test("a requestor is classified under rules that are not saved", async () => {
  const settings = { requestors: [{ pattern: "bot$", className: "diff" }] };
  const classOf = async (more) =>
    (await rpc("AdminService/ClassifyRequestor", { requestor: "land-bot", ...more })).className;
  expect([await classOf({ settings }), await classOf()]).toEqual(["diff", "land"]);
});

test("usage is recorded, and outlasts a restart", async () => {
  const jobId = await cluster.submit({
    requestor: "diff",
    tasks: [{ id: "a", array: { count: 5 }, script: until("never") }],
  });
  const usage = async (since) =>
    (await rpc("AdminService/GetUsage", { since })).intervals.flatMap(({ classes }) =>
      classes.filter(({ name }) => name === "diff"),
    );
  const full = expect.objectContaining({ runningSlots: 2, waitingTasks: 3, targetSlots: 0.5 });
  await expect.poll(usage).toContainEqual(full);
  await cluster.client.job(jobId).kill();
  const restartedAt = new Date().toISOString();
  await cluster.restart("SIGTERM");
  const latest = async () => (await rpc("AdminService/GetUsage")).intervals.at(-1).at;
  await expect.poll(async () => (await latest()) > restartedAt).toBe(true);
  expect(await usage()).toContainEqual(full);
  expect((await usage("86400s")).reduce((sum, it) => sum + it.startedTasks, 0)).toBe(2);
});

test.for([
  [{ body: '{"jobId": "nope"}' }, 404, 'there is no job \\"nope\\"'],
  [{ body: '{"jobid": "a"}' }, 400, 'jobid: unknown field; did you mean \\"jobId\\"?'],
  [{ body: '{"jobId": 1}' }, 400, "job_id"],
  [{ body: '\ufeff{"job_id": "nope"}' }, 404, "there is no job"],
  [{ body: "{" }, 400, "the request is not JSON"],
  [{ body: Buffer.from('{"jobId": "café"}', "latin1") }, 400, "not JSON in UTF-8"],
  [{ body: "{}", "content-type": "application/x-www-form-urlencoded" }, 415, "content-type: application/json"],
  [{ body: "{}", "content-type": "text/plain" }, 415, "content-type: application/json"],
  [{ body: "{}", "content-type": "application/grpc-web+proto" }, 415, "content-type: application/json"],
  [{ body: "{", "content-length": BOUNDS.httpRequestBytes + 1 }, 429, "larger than"],
])("a bad request gets its cause (%#)", async ([options, status, cause]) => {
  expect(await send("/allot.v1.JobService/GetJob", options)).toMatchObject({
    status,
    text: expect.stringContaining(cause),
  });
});

const inSeconds = 'must be a number of seconds, such as "90s" or "1.5s"';
const withTask = (task) => ({ job: { requestor: "land", tasks: [{ id: "a", argv: ["true"] }, task] } });

test.for([
  ["JobService/SubmitJob", withTask({ timeout: "5m" }), `job.tasks[1].timeout: ${inSeconds}`],
  ["JobService/SubmitJob", withTask({ timeout: "1s500ms" }), `job.tasks[1].timeout: ${inSeconds}`],
  ["JobService/SubmitJob", withTask({ timeout: 90, array: 3 }), `${inSeconds}\njob.tasks[1].array: must be an object`],
  ["JobService/ListJobs", { states: ["JOB_STATE_RUNNING", "failed"] }, "states[1]: must be one of JOB_STATE_"],
  ["AdminService/UpdateSettings", { settings: { orders: { land: "x" } } }, "settings.orders.land: must be one of"],
  ["AdminService/UpdateSettings", { updateMask: ["percents"] }, "updateMask: must be one string of names"],
])("a value that JSON cannot mean is refused by its path (%#)", async ([name, request, cause]) => {
  expect(await rpc(name, request)).toEqual({ code: "invalid_argument", message: expect.stringContaining(cause) });
});

test("null stands for a field that is left out, and an input is any JSON", async () => {
  const task = { id: "b", handler: "resize", timeout: "1.5s", array: null, input: { timeout: ["5m", null] } };
  expect(await rpc("JobService/SubmitJob", withTask(task))).toMatchObject({ jobId: expect.any(String) });
});

test.for([
  ["/metrics", undefined],
  ["/allot.v1.AdminService/GetStatus", "{}"],
])("without tokens, a page of another site or under a rebound name gets nothing from %s", async ([path, body]) => {
  const statuses = (list) => Promise.all(list.map(async (headers) => (await send(path, { body, ...headers })).status));
  const own = [{}, { origin: `http://${cluster.http}` }, { host: "localhost:1" }, { host: "[::1]:1" }];
  const foreign = [
    { origin: "http://other.example" },
    { origin: "null" },
    { origin: "http://127.0.0.1:1" },
    { host: "127.0.0.1.other.example" },
  ];
  expect(await statuses([...own, ...foreign, { host: "a b" }])).toEqual([200, 200, 200, 200, 403, 403, 403, 403, 400]);
});

test("the dashboard's page may not be framed, and no other file is served", async () => {
  expect((await send("/")).headers["content-security-policy"]).toContain("frame-ancestors 'none'");
  for (const path of ["/%2e%2e%2fcli%2fmain.js", "/main.js/", "//package.json", "/constructor"])
    expect((await send(path)).status, path).toBe(404);
});
