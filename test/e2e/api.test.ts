import { create, fromBinary, toBinary } from "@bufbuild/protobuf";
import { expect, test } from "vitest";
import { AdminService } from "../../lib/wire/gen/allot/v1/admin_service_pb.js";
import { JobDefinitionSchema } from "../../lib/wire/gen/allot/v1/definition_pb.js";
import { JobState } from "../../lib/wire/gen/allot/v1/job_pb.js";
import { JobService } from "../../lib/wire/gen/allot/v1/job_service_pb.js";
import { PoolSettingsSchema } from "../../lib/wire/gen/allot/v1/settings_pb.js";
import { Health, HealthCheckResponse_ServingStatus } from "../../lib/wire/gen/grpc/health/v1/health_pb.js";
import { listed, sharedCluster } from "../support/fixtures.js";

const cluster = sharedCluster({ config: { settings: { percents: { land: 1, diff: 0 } } }, slots: 8 });
const call = (name, request) => cluster.connection.call(JobService.method[name], request);
const submit = async (job) => (await call("submitJob", { job })).jobId;
const tasks = listed(1, { argv: ["true"] });

async function pages(name, request, itemsOf) {
  const all = [];
  let pageToken = "";
  do {
    const page = await call(name, { ...request, pageToken });
    all.push(itemsOf(page).map((item) => item.id));
    pageToken = page.nextPageToken;
  } while (pageToken);
  return all;
}

test("jobs are listed in pages, the newest first, by every filter", async () => {
  const ids = [];
  for (const tag of ["a", "b", "a", "b", "a"]) ids.unshift(await submit({ requestor: "diff-pager", tag, tasks }));
  await call("killJob", { jobId: ids[1] });
  const list = (filter) => pages("listJobs", { requestor: "diff-pager", pageSize: 2, ...filter }, (page) => page.jobs);

  expect(await list({})).toEqual([ids.slice(0, 2), ids.slice(2, 4), ids.slice(4)]);
  expect(await list({ tag: "b" })).toEqual([[ids[1], ids[3]]]);
  expect(await list({ states: [JobState.KILLED] })).toEqual([[ids[1]]]);
  expect(await list({ className: "land" })).toEqual([[]]);
});

test("tasks come in the same pages before and after the job's end", async () => {
  const jobId = await submit({ requestor: "diff", tasks: listed(3, { argv: ["true"] }) });
  const read = () => pages("getJob", { jobId, pageSize: 2 }, (page) => page.tasks);
  expect(await read()).toEqual([["t0", "t1"], ["t2"]]);
  await call("killJob", { jobId });
  expect(await read()).toEqual([["t0", "t1"], ["t2"]]);
});

test("a watch resumed from its cursor misses and repeats nothing", async () => {
  const jobId = await submit({ requestor: "land", tasks: listed(30, { argv: ["true"] }) });
  const seen = [];
  for (let cursor = 0n, isOver = false; !isOver; ) {
    const request = () => ({ jobId, includeAttempts: true, cursor });
    for await (const response of cluster.connection.stream(JobService.method.watchJob, request)) {
      seen.push(...response.attempts.map((attempt) => attempt.taskId));
      [cursor, isOver] = [response.cursor, response.job.state === JobState.SUCCEEDED];
      if (response.attempts.length > 0) break;
    }
  }
  expect(seen.sort()).toEqual(Array.from({ length: 30 }, (_, index) => `t${index}`).sort());
});

test("a job above gRPC's usual 4 MB is accepted", async () => {
  const jobId = await submit({ requestor: "diff", tasks: listed(20_000, { argv: ["echo", "x".repeat(250)] }) });
  expect((await call("killJob", { jobId })).job.counts).toMatchObject({ total: 20_000, killed: 20_000 });
});

test.for([
  [{ tasks: [] }, "tasks: a job needs at least one task"],
  [{ requestor: " " }, "requestor: is required"],
  [{ name: "a\0b" }, "name: contains a NUL byte"],
  [{ tasks: [...tasks, ...tasks] }, 'tasks[1].id: "t0" is already the id of tasks[0]'],
  [{ tasks: [{ id: "", argv: ["true"] }] }, "tasks[0].id: is required"],
  [{ tasks: [...tasks, { id: "idle" }] }, "tasks[1]: has nothing to run"],
  [{ tasks: [{ id: "a", argv: ["echo", "\0"] }] }, "tasks[0].argv[1]: contains a NUL byte"],
  [{ tasks: [{ id: "a", script: "true", env: { "A=B": "" } }] }, 'tasks[0].env["A=B"]: a name cannot'],
  [{ tasks: [{ id: "a", script: "true", timeout: { seconds: -1n } }] }, "tasks[0].timeout: cannot be negative"],
])("bad job %# is refused whole, by field and cause", async ([fields, message]) => {
  const refusal = { code: "INVALID_ARGUMENT", message: expect.stringContaining(message) };
  await expect(submit({ requestor: "careless", tasks, ...fields })).rejects.toMatchObject(refusal);
  expect((await call("listJobs", { requestor: "careless" })).jobs).toEqual([]);
});

test("a field from a newer client is refused rather than ignored", async () => {
  const known = toBinary(JobDefinitionSchema, create(JobDefinitionSchema, { requestor: "land", tasks }));
  const job = fromBinary(JobDefinitionSchema, Uint8Array.from([...known, 0xa0, 0x06, 1]));
  await expect(submit(job)).rejects.toThrow("job: field number 100 of JobDefinition is unknown");
});

test("so is one within the value of a map", async () => {
  const settings = { pools: { gpu: fromBinary(PoolSettingsSchema, Uint8Array.from([0xa0, 0x06, 1])) } };
  await expect(cluster.connection.call(AdminService.method.updateSettings, { settings })).rejects.toThrow(
    "settings.pools.gpu: field number 100 of PoolSettings is unknown",
  );
});

test.for(["getJob", "killJob", "watchJob", "streamLogs"])("%s of an unknown job is NOT_FOUND", async (name) => {
  const method = JobService.method[name];
  const ask = (jobId) =>
    method.methodKind === "unary" ? call(name, { jobId }) : cluster.connection.stream(method, () => ({ jobId })).next();
  await expect(ask("nope")).rejects.toMatchObject({ code: "NOT_FOUND", message: expect.stringContaining('"nope"') });
  await expect(ask("a\0")).rejects.toMatchObject({ code: "INVALID_ARGUMENT" });
});

test("health is served over gRPC and HTTP", async () => {
  const { status } = await cluster.connection.call(Health.method.check, { service: "allot.v1.JobService" });
  expect(status).toBe(HealthCheckResponse_ServingStatus.SERVING);
  const statusOf = async (path) => (await fetch(`http://${cluster.http}${path}`)).status;
  expect(await Promise.all(["/healthz", "/readyz", "/nope"].map(statusOf))).toEqual([200, 200, 404]);
});
