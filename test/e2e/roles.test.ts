// Every RPC and route against every role. The table is written out again here, so that a change to it is seen twice.

import { createHash } from "node:crypto";
import { once } from "node:events";
import { readdirSync } from "node:fs";
import { request as httpRequest } from "node:http";
import * as grpc from "@grpc/grpc-js";
import { Client } from "allot-scheduler";
import fc from "fast-check";
import { afterAll, beforeAll, expect, test } from "vitest";
import { Connection } from "../../lib/transport/connection.js";
import { FileService } from "../../lib/wire/gen/allot/v1/file_service_pb.js";
import { WorkerService } from "../../lib/wire/gen/allot/v1/worker_service_pb.js";
import { pathOf } from "../../lib/wire/grpc.js";
import { ROOT } from "../support/processes.js";
import { RealCluster } from "../support/real-cluster.js";

const ROLES = ["viewer", "submitter", "worker", "admin"];
const ALLOWED = {
  "viewer submitter admin": `GetJob ListJobs ExplainJob WatchJob StreamLogs StreamResults ListSchedules
    ListRepos ListRuns ListCulprits SearchCandidates ExplainCandidate ListPools ExportHistory
    GetSettings ListChanges ClassifyRequestor GetStatus ListWorkers GetJobGraph GetUsage ListTotals GetCaller ListCommits
    ListResults StreamOutputs GetStorage CreateTicket ListQuotas GetJobDefinition GetWorker ListQueue`,
  "submitter admin": "SubmitJob CheckJob RerunJob KillJob KillJobs UpdateJob AddSchedule PauseSchedule RemoveSchedule",
  "submitter worker admin": "FindMissingFiles UploadFile BeginUpload FinishUpload",
  "viewer submitter worker admin": "DownloadFile ReadFiles",
  "worker admin": "Work ReadMaterials ReadSecrets WriteLogs WriteOutputList AddTasks",
  admin: `UpdateSettings ChangeClass OfflineWorker ReinstateWorker ShutDownWorkers ListTokens RevokeToken SetPoolBounds PreviewSettings
    AddRepo RemoveRepo AddSkipRule RemoveSkipRule MoveStorage AddToken SetSecret ListSecrets RemoveSecret RekeySecrets`,
};

const sha256Of = (text) => createHash("sha256").update(text).digest("hex");
const tokenOf = (name, role = name) => ({
  name,
  role,
  sha256: sha256Of(`secret-${name}`),
  requestors: role === "submitter" ? ["land"] : [],
});
const modules = await Promise.all(
  readdirSync(`${ROOT}lib/wire/gen/allot/v1`).map(
    (file) => import(`${ROOT}dist/lib/wire/gen/allot/v1/${file.replace(/ts$/, "js")}`),
  ),
);
const METHODS = modules.flatMap(Object.values).flatMap((it) => (it.kind === "service" ? it.methods : []));

const cluster = new RealCluster();
beforeAll(async () => {
  cluster.env.ALLOT_TOKEN = "secret-admin";
  await cluster.start({
    config: { tokens: [...ROLES.map((role) => tokenOf(role)), tokenOf("leaver", "submitter")], submitRate: 1 },
  });
  cluster.channel = new grpc.Client(cluster.address, grpc.credentials.createInsecure(), {
    "grpc.enable_http_proxy": 0,
  });
});
afterAll(() => {
  cluster.channel.close();
  return cluster.stop();
});

/** Sends those bytes, and returns the status. */
function call(method, token, bytes = Buffer.alloc(0), headers = {}) {
  const metadata = grpc.Metadata.fromHttp2Headers({
    ...(token && { authorization: `Bearer secret-${token}` }),
    ...headers,
  });
  const stream = cluster.channel.makeBidiStreamRequest(
    pathOf(method),
    (it) => it,
    (it) => it,
    metadata,
  );
  return new Promise((resolve) =>
    stream
      .on("error", () => {})
      .on("status", resolve)
      .resume()
      .end(bytes),
  );
}

/** The same over HTTP, where a stream's request and its error are each in an envelope. */
async function post(method, token) {
  const isUnary = method.methodKind === "unary";
  const response = await fetch(`http://${cluster.http}${pathOf(method)}`, {
    method: "POST",
    headers: {
      "content-type": isUnary ? "application/json" : "application/connect+json",
      ...(token && { authorization: `Bearer secret-${token}` }),
    },
    body: isUnary ? "{}" : "\0\0\0\0\x02{}",
  });
  return { code: response.status, details: await response.text() };
}

test.for([
  ["gRPC", call, grpc.status.UNAUTHENTICATED, []],
  ["HTTP", post, 401, ["UploadFile", "Work"]],
])("over %s, each RPC admits the roles of the table, and nobody else", async ([, send, stranger, unserved]) => {
  const found = {};
  for (const method of METHODS) {
    if (unserved.includes(method.name)) {
      expect((await send(method, "admin")).code).toBe(404);
      continue;
    }
    for (const token of ["", "guess"]) expect((await send(method, token)).code, method.name).toBe(stranger);
    const statuses = await Promise.all(ROLES.map((role) => send(method, role)));
    found[method.name] = ROLES.filter((_, index) => !statuses[index].details.includes("which may not call")).join(" ");
  }
  const expected = Object.entries(ALLOWED).flatMap(([roles, names]) => names.split(/\s+/).map((name) => [name, roles]));
  expect(found).toEqual(Object.fromEntries(expected.filter(([name]) => !unserved.includes(name))));
});

test.for([
  ["/healthz", [200, 200, 200, 200, 200]],
  ["/readyz", [200, 200, 200, 200, 200]],
  ["/", [200, 200, 200, 200, 200]],
  ["/metrics", [401, 200, 200, 403, 200]],
  ["/other", [404, 404, 404, 404, 404]],
])("%s answers a stranger and each role", async ([path, statuses]) => {
  const asking = ["guess", ...ROLES].map((role) =>
    fetch(`http://${cluster.http}${path}`, { headers: { authorization: `Bearer secret-${role}` } }),
  );
  expect((await Promise.all(asking)).map(({ status }) => status)).toEqual(statuses);
});

test("random bytes to any RPC are refused or answered, and never break the scheduler", async () => {
  const field = fc
    .tuple(fc.integer({ min: 1, max: 8 }), fc.uint8Array({ maxLength: 12 }))
    .map(([number, body]) => [8 * number + 2, body.length, ...body]);
  const messages = fc.sample(
    fc.oneof(
      fc.uint8Array(),
      fc.array(field, { maxLength: 3 }).map((it) => it.flat()),
    ),
    { seed: 1, numRuns: 40 },
  );
  for (const method of METHODS) {
    const statuses = await Promise.all(messages.map((bytes) => call(method, "admin", Buffer.from(bytes))));
    const broken = statuses.filter(({ code }) =>
      [grpc.status.INTERNAL, grpc.status.UNKNOWN, grpc.status.UNAVAILABLE].includes(code),
    );
    expect(
      broken.map(({ details }) => details),
      method.name,
    ).toEqual([]);
  }
  expect(cluster.scheduler.stderr.match(/leading/g)).toHaveLength(1);
});

test("a worker reaches only its own attempts, and the files of their jobs", async () => {
  const client = new Client({ server: cluster.address, token: "secret-submitter" });
  const jobWith = (name) =>
    client.submit(
      { requestor: "land", inputs: [name], tasks: [{ id: "a", argv: ["true"], worker: name }] },
      { baseDir: cluster.dir },
    );
  const join = async (name) => {
    cluster.write(name, name);
    const connection = new Connection({ server: cluster.address, token: "secret-worker", instance: `${name}-key` });
    const stream = await connection.duplex(WorkerService.method.work);
    stream.send({ message: { case: "hello", value: { name, instance: `${name}-key`, slots: 1, runsCommands: true } } });
    await jobWith(name);
    const responses = stream.responses[Symbol.asyncIterator]();
    for (;;) {
      const [assignment] = (await responses.next()).value.assignments;
      if (assignment) return { connection, stream, attempt: assignment.attempt };
    }
  };
  const [mine, theirs] = [await join("mine"), await join("theirs")];
  const first = (connection, method, request) => connection.stream(method, () => request).next();
  const download = (connection, name) => first(connection, FileService.method.downloadFile, { sha256: sha256Of(name) });

  expect(Buffer.from((await download(mine.connection, "mine")).value.data).toString()).toBe("mine");
  await expect(download(mine.connection, "theirs")).rejects.toThrow("not one of this worker's jobs");
  await expect(first(mine.connection, WorkerService.method.readMaterials, { attempt: theirs.attempt })).rejects.toThrow(
    "not live on this worker",
  );
  expect((await call(FileService.method.uploadFile, "worker")).details).toBe("this worker holds no attempt");

  const results = [theirs.attempt, mine.attempt].map((attempt) => ({ attempt, outcome: 1 }));
  mine.stream.send({ message: { case: "report", value: { sequence: 1n, results } } });
  expect((await client.job(mine.attempt.jobId).wait()).state).toBe("succeeded");
  expect((await client.job(theirs.attempt.jobId).status()).state).toBe("running");
  for (const it of [client, mine.connection, theirs.connection]) it.close();
});

test("a token has a rate of its own; revoking it ends its streams, holds after a restart, and logs no secret", async () => {
  const client = new Client({ server: cluster.address, token: "secret-leaver" });
  const submit = () => client.submit({ requestor: "land", tasks: [{ id: "a", argv: ["true"] }] });
  const job = await submit();
  const refusal = (await Promise.allSettled(Array.from({ length: 100 }, submit))).find((it) => it.reason)?.reason;
  expect(refusal).toMatchObject({
    code: "RESOURCE_EXHAUSTED",
    message: expect.stringContaining("submitRate, which is 1 job a second"),
  });

  const waiting = expect(job.wait()).rejects.toThrow("the token has been revoked");
  const request = JSON.stringify({ jobId: job.id });
  const watching = await fetch(`http://${cluster.http}/allot.v1.JobService/WatchJob`, {
    method: "POST",
    headers: { "content-type": "application/connect+json", authorization: "Bearer secret-leaver" },
    body: `\0\0\0\0${String.fromCharCode(request.length)}${request}`,
  });
  await expect(client.job(await cluster.ok("rerun", job.id).then((id) => id.trim())).status()).resolves.toMatchObject({
    submittedBy: "admin",
  });
  const slow = httpRequest(`http://${cluster.http}/allot.v1.JobService/GetJob`, {
    method: "POST",
    headers: { "content-type": "application/json", authorization: "Bearer secret-leaver" },
  });
  const answered = once(slow, "response");
  slow.flushHeaders();
  await cluster.ok("token", "revoke", "leaver");
  slow.end(request);
  expect((await answered)[0].resume().statusCode).toBe(401);
  await waiting;
  expect(await watching.text()).toContain("the token has been revoked");
  await cluster.restart();
  await expect(job.status()).rejects.toThrow("the token has been revoked");
  expect(await cluster.ok("token", "list")).toMatch(/admin +admin +valid.*\nleaver +submitter +land +revoked/);
  expect(cluster.processes.map((it) => it.stderr).join()).not.toContain("secret-");
  client.close();
});

test("a submitter cannot rerun the job of another requestor", async () => {
  const id = await cluster.ok(
    "submit",
    cluster.write("diff.json", { requestor: "diff", tasks: [{ id: "a", argv: ["true"] }] }),
  );
  const { code, stderr } = await cluster.spawn(["rerun", id.trim()], { env: { ALLOT_TOKEN: "secret-submitter" } })
    .ended;
  expect([code, stderr]).toEqual([1, expect.stringContaining('"diff"')]);
});

test("a web page cannot call gRPC", async () => {
  const { details } = await call(METHODS[0], "admin", undefined, { origin: "https://other.example" });
  expect(details).toContain("web pages may not");
});

test("a log is fetched with a token that may read, or with a ticket for its very path", async () => {
  const path = "/jobs/none/tasks/a/log";
  const get = async (query, token) => {
    const headers = token ? { authorization: `Bearer secret-${token}` } : {};
    return (await fetch(`http://${cluster.http}${query}`, { headers })).status;
  };
  const response = await fetch(`http://${cluster.http}/allot.v1.AdminService/CreateTicket`, {
    method: "POST",
    headers: { "content-type": "application/json", authorization: "Bearer secret-viewer" },
    body: JSON.stringify({ path }),
  });
  const { ticket } = await response.json();
  expect([await get(path), await get(path, "guess"), await get(path, "worker"), await get(path, "viewer")]).toEqual([
    401, 401, 403, 404,
  ]);
  expect([await get(`${path}?ticket=${ticket}`), await get(`/jobs/none/tasks/b/log?ticket=${ticket}`)]).toEqual([
    404, 401,
  ]);
});
