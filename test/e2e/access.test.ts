import { get } from "node:https";
import { generate } from "selfsigned";
import { afterAll, beforeAll, expect, test } from "vitest";
import { freeAddress } from "../support/processes.js";
import { RealCluster } from "../support/real-cluster.js";

const cluster = new RealCluster();
const secrets = {};
let certificate = "";
const as = (name, ...args) => cluster.spawn(args, { env: { ALLOT_TOKEN: secrets[name] ?? name } }).ended;

beforeAll(async () => {
  const roles = { ada: ["admin"], eye: ["viewer"], hand: ["worker"], ci: ["submitter", "--requestor", "diff"] };
  const making = Object.entries(roles).map(async ([name, role]) => {
    const { secret, token } = await cluster.json("token", "new", name, "--role", ...role);
    secrets[name] = secret;
    return token;
  });
  const extensions = [{ name: "subjectAltName", altNames: [{ type: 7, ip: "127.0.0.1" }] }];
  const pems = await generate([{ name: "commonName", value: "allot" }], { extensions, algorithm: "sha256" });
  certificate = pems.cert;
  cluster.env.ALLOT_TLS_CA = cluster.write("cert.pem", pems.cert);
  cluster.write("key.pem", pems.private);
  await cluster.start({ config: { tokens: await Promise.all(making), tls: { cert: "cert.pem", key: "key.pem" } } });
  await cluster.startWorker({ env: { ALLOT_TOKEN: secrets.hand } });
});
afterAll(() => cluster.stop());

test("a submitter runs its own requestors' jobs over TLS, under its token's name", async () => {
  const ran = await as("ci", "run", "--requestor", "diff-bot", "--", "echo", "hi");
  expect(ran).toEqual({ code: 0, stdout: "hi\n", stderr: "" });
  expect(JSON.parse((await as("eye", "jobs", "--json")).stdout).jobs).toMatchObject([{ submittedBy: "ci" }]);
});

test.for([
  ["", ["jobs"], "this scheduler needs a token"],
  ["guess", ["jobs"], "the token is not one of this scheduler's"],
  ["eye", ["run", "true"], 'token "eye" has the role viewer, which may not call SubmitJob'],
  ["hand", ["jobs"], "may not call ListJobs"],
  ["ci", ["worker"], "may not call Work; that takes worker or admin"],
  ["ci", ["admin", "throttle", "set", "1"], "may not call UpdateSettings"],
  ["ci", ["run", "--requestor", "land-diff", "true"], 'may not act for requestor "land-diff"'],
  ["ci", ["run", "--requestor", "diff", "--priority", "101", "true"], "may not set a priority above 100"],
])("token %j is refused %j", async ([name, args, message]) => {
  expect(await as(name, ...args)).toMatchObject({ code: 1, stderr: expect.stringContaining(message) });
});

test("a submitter cannot kill another team's job, and a change records its admin", async () => {
  const file = cluster.write("job.yaml", "{requestor: land, priority: 101, tasks: [{id: a, script: sleep 60}]}");
  const id = (await as("ada", "submit", file)).stdout.trim();
  expect((await as("ci", "kill", id)).stderr).toContain('may not act for requestor "land"');
  await as("ada", "admin", "throttle", "set", "7");
  expect((await as("eye", "admin", "changes")).stdout).toMatch(/ada +throttle 7/);
});

test("a submitter sends files with its own schedule, and cannot touch another team's", async () => {
  const job = (requestor) => ({ requestor, inputs: ["cert.pem"], tasks: [{ id: "a", script: "true" }] });
  const file = (name, requestor) => cluster.write("schedule.json", { name, cron: "@yearly", job: job(requestor) });
  expect((await as("ci", "schedule", "add", file("own", "diff"))).code).toBe(0);
  await as("ada", "schedule", "add", file("theirs", "land"));
  const attempts = [
    as("ci", "schedule", "remove", "theirs"),
    as("ci", "schedule", "add", file("theirs", "diff"), "--replace"),
  ];
  for (const { stderr } of await Promise.all(attempts)) expect(stderr).toContain('may not act for requestor "land"');
});

test("a client that does not trust the certificate is told what to check", async () => {
  const { stderr } = await cluster.spawn(["jobs", "--tls"], { env: { ALLOT_TLS_CA: "" } }).ended;
  expect(stderr).toMatch(/self.signed certificate.*Check --tls and --tls-ca/s);
  const misnamed = await as("eye", "jobs", "--server", cluster.address.replace("127.0.0.1", "localhost"));
  expect(misnamed).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("cannot reach a scheduler at localhost"),
  });
});

test("a wrong port or a forgotten TLS flag is named, and a worker says so once for each address", async () => {
  const plain = { env: { ALLOT_TLS_CA: "" } };
  const worker = cluster.spawn(
    ["worker", "--server", `${cluster.address},${await freeAddress()}`, "--give-up-after", "3s"],
    plain,
  );
  const [forgotten, wrongPort] = await Promise.all([
    cluster.spawn(["jobs"], plain).ended,
    as("eye", "jobs", "--server", cluster.http),
  ]);
  expect(forgotten.stderr).toMatch(/it may need TLS\nCheck --tls/);
  expect(wrongPort.stderr).toMatch(/it may be the HTTP port\n.*--listen/);
  const { stderr } = await worker.ended;
  expect(stderr).toMatch(new RegExp(`${cluster.address}, .* may need TLS`));
  expect(stderr.match(/trying: the connection was refused/g)).toHaveLength(1);
});

test("metrics need a token that may read, and health needs none", async () => {
  const statusOf = (path, name) =>
    new Promise((resolve, reject) => {
      const headers = name ? { authorization: `Bearer ${secrets[name]}` } : {};
      const answered = (response) => resolve(response.resume().statusCode);
      get(`https://${cluster.http}${path}`, { ca: certificate, headers }, answered).on("error", reject);
    });
  const asked = [statusOf("/readyz"), statusOf("/metrics"), statusOf("/metrics", "hand"), statusOf("/metrics", "eye")];
  expect(await Promise.all(asked)).toEqual([200, 401, 403, 200]);
});
