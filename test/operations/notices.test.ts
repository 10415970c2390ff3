import { Webhook } from "standardwebhooks";
import { expect, test } from "vitest";
import { ownCluster } from "../support/fixtures.js";
import { GitRepo, numbered } from "../support/git-repo.js";
import { ownReceiver } from "../support/receiver.js";

const SECRET = `whsec_${Buffer.alloc(32, "key").toString("base64")}`;
const quick = { tasks: [{ id: "t", argv: ["true"] }] };
const taken = ({ requests }) => requests.filter(({ status }) => status < 300);

test("a job's start and end are signed, outlast a dead receiver and a kill -9, and wait for no slow one", async () => {
  const [cluster, down, slow, land] = [
    ownCluster(),
    await ownReceiver(() => [503, "busy"]),
    await ownReceiver(() => new Promise(() => {})),
    await ownReceiver(),
  ];
  cluster.write("hook.secret", `\ufeff${SECRET}\r\n`);
  const webhooks = [
    { url: slow.url },
    { url: `${slow.url}/other`, events: "job.ended" },
    { url: `${down.url}/private-path`, name: "ci", secretFile: "hook.secret" },
    { url: land.url, requestors: "land", events: "job.ended" },
  ];
  await cluster.start({ slots: 1, config: { webhooks, dashboardUrl: "https://farm.example/allot/" } });
  const [theirs, id] = [
    await cluster.submit({ ...quick, requestor: "diff-land" }),
    await cluster.submit({ ...quick, name: "é 🎉" }),
  ];
  const { job } = await cluster.finished(id);
  await expect.poll(() => taken(land).length).toBe(1);
  expect(land.requests[0].body).toEqual({
    type: "job.ended",
    timestamp: expect.any(String),
    data: { job, url: `https://farm.example/allot/#/jobs/${id}` },
  });
  await expect.poll(async () => (await cluster.metrics())['allot_deliveries_waiting{receiver="ci"}']).toBe(4);
  const ofSlow = (metrics) =>
    [1, 2].map((place) => metrics[`allot_deliveries_waiting{receiver="${slow.url.slice(7)} (${place})"}`]);
  await expect.poll(() => cluster.metrics().then(ofSlow)).toEqual([4, 2]);
  expect(cluster.scheduler.stderr).toContain("cannot tell ci, and will try again: it answers 503 busy");
  expect(cluster.scheduler.stderr).not.toContain("private-path");

  await cluster.scheduler.stop("SIGKILL");
  down.answer = () => [200];
  await cluster.startScheduler();
  await expect.poll(() => taken(down).length).toBe(4);
  const told = taken(down).map(({ text, headers }) => new Webhook(SECRET).verify(text, headers));
  expect(told.map(({ type, data }) => `${type} ${data.job.id}`).sort()).toEqual(
    ["job.ended", "job.started"].flatMap((type) => [`${type} ${theirs}`, `${type} ${id}`]),
  );
  expect(new Set(down.requests.map(({ headers }) => headers["webhook-id"])).size).toBe(4);
  await expect.poll(async () => (await cluster.metrics())['allot_deliveries_waiting{receiver="ci"}']).toBe(0);
});

test("a quarantine is told", async () => {
  const [cluster, receiver] = [ownCluster(), await ownReceiver()];
  await cluster.start({ config: { webhooks: [{ url: receiver.url, events: ["worker.quarantined"] }] } });
  await Promise.all([cluster.startWorker({ name: "good" }), cluster.startWorker({ name: "bad", env: { BAD: "1" } })]);
  await cluster.submit({
    tasks: [{ id: "t", script: 'test -z "$BAD" && sleep 0.1', array: 12, retries: 3, retryDelay: "1ms" }],
  });
  await expect
    .poll(() => receiver.requests[0]?.body)
    .toMatchObject({
      type: "worker.quarantined",
      data: { worker: { name: "bad", cause: expect.stringContaining("succeeded elsewhere") } },
    });
});

/** It refuses what the real one does. */
function forge({ path, headers, body }, states) {
  const [, commit] = /^\/(?:repos\/acme\/app|projects\/acme%2Fapp)\/statuses\/([0-9a-f]{40})$/.exec(path) ?? [];
  const isGitlab = path.startsWith("/projects");
  if (!commit) return [404];
  if (headers[isGitlab ? "private-token" : "authorization"] !== `${isGitlab ? "" : "Bearer "}the-token`) return [401];
  const known = isGitlab
    ? ["pending", "running", "success", "failed", "canceled"]
    : ["pending", "success", "failure", "error"];
  if (!known.includes(body.state) || body.description.length > 140) return [422];
  const key = `${commit} ${isGitlab ? body.name : body.context}`;
  if (isGitlab && body.state === "running" && states[key] === "running")
    return [400, '{"message":"Cannot transition status via :run from :running"}'];
  states[key] = body.state;
  return [201];
}

test.for([
  ["github", "failure"],
  ["gitlab", "failed"],
])("commits get a status on %s, and a culprit is told", async ([kind, red]) => {
  const [cluster, states, hook] = [ownCluster(), {}, await ownReceiver()];
  const api = await ownReceiver((request) => forge(request, states));
  await cluster.start({
    slots: 1,
    config: { secretsKeyFile: "key", webhooks: [{ url: hook.url, events: "culprit.found" }] },
  });
  const git = new GitRepo(cluster.path("app.git")).push(
    numbered(1, 2, (number) => ({ files: { "test.sh": `exit ${number - 1}` } })),
  );
  const status = { kind, project: "acme/app", secret: "FORGE", apiUrl: `${api.url}/` };
  const file = cluster.write("app.json", {
    name: "app",
    url: "app.git",
    requestor: "land",
    status,
    tasks: [{ id: "unit", script: "sh test.sh" }],
  });
  expect((await cluster.allot("repo", "add", file)).stderr).toContain("status.secret: there is no such secret");
  await cluster.client.admin.setSecret("FORGE", "the-token", { requestors: ["nobody"] });
  await cluster.ok("repo", "add", file);
  const { c1, c2 } = git.hashes;
  await expect
    .poll(() => hook.requests[0]?.body.data)
    .toMatchObject({ repo: "app", culprit: { task: "unit", commit: c2 } });
  await cluster.restart();
  await cluster.submit({ requestor: "diff", repo: "app", kind: "try", tasks: [{ id: "unit", argv: ["true"] }] });
  await expect
    .poll(() => states)
    .toEqual({ [`${c1} allot/unit`]: "success", [`${c2} allot/unit`]: red, [`${c2} allot-try/diff`]: "success" });
  await expect.poll(() => cluster.sql("select * from deliveries")).toEqual([]);
});

test.for([
  [{ url: "ci.example/hook" }, "webhooks[0].url: is not a URL"],
  [{ url: "https://a:b@ci.example" }, "cannot hold a user name or a password"],
  [{ url: "https://ci.example", events: "job.end" }, '"job.end" is not one of job.started'],
  [{ url: "https://ci.example", secretFile: "none" }, "none: "],
])("the webhook %j is refused", async ([webhook, why]) => {
  const cluster = ownCluster();
  expect(
    (await cluster.allot("server", "--config", cluster.write("allot.json", { webhooks: [webhook] }))).stderr,
  ).toContain(why);
});
