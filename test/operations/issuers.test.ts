import { exportSPKI, generateKeyPair } from "jose";
import { afterAll, beforeAll, expect, test } from "vitest";
import { IdentityProvider } from "../support/identity-provider.js";
import { until } from "../support/real-cluster.js";
import { TeamCluster } from "../support/teams.js";

const [cluster, provider, stranger] = [new TeamCluster(), new IdentityProvider(), new IdentityProvider()];
const PIPELINE = { repository: "acme/app.js", ref: "refs/heads/main" };
const inSeconds = (seconds) => Math.floor(Date.now() / 1_000) + seconds;
const verdictOn = (jwt) =>
  cluster
    .holding(jwt)
    .client.admin.status()
    .then(
      () => "admitted",
      (error) => error.message,
    );

beforeAll(async () => {
  await Promise.all([provider.start(), stranger.start()]);
  const rules = [
    { claims: { repository: "acme/app.js", ref: "refs/heads/*" }, role: "submitter", requestors: ["land"] },
    { claims: { "realm.roles": "ops" }, role: "admin" },
  ];
  await cluster.start({ slots: 1, config: { issuers: [{ name: "ci", url: provider.url, audience: "allot", rules }] } });
});
afterAll(() => Promise.all([cluster, provider, stranger].map((it) => it.stop())));

test("a pipeline's JWT runs its team's jobs and sees no others, over gRPC and HTTP", async () => {
  const theirs = await cluster.submit({ requestor: "diff", tasks: [{ id: "t", argv: ["true"] }] });
  const pipeline = cluster.holding(await provider.sign(PIPELINE));
  expect(await pipeline.allot("run", "--", "echo", "hi")).toMatchObject({ code: 0, stdout: "hi\n" });
  const { jobs } = JSON.parse((await pipeline.allot("jobs", "--json")).stdout);
  expect(jobs).toMatchObject([{ requestor: "land", submittedBy: "ci:pipeline" }]);
  const fresh = cluster.holding(await provider.sign(PIPELINE));
  expect(await (await fresh.get(`/jobs/${jobs[0].id}/tasks/echo/log`)).text()).toBe("hi\n");
  expect((await fresh.get(`/jobs/${theirs}/tasks/t/log`)).status).toBe(404);
  const admin = cluster.holding(await provider.sign({ realm: { roles: ["dev", "ops"] } }));
  expect((await admin.allot("token", "list")).code).toBe(0);
});

const unsigned = (jwt) => `${Buffer.from('{"alg":"none"}').toString("base64url")}.${jwt.split(".")[1]}.`;

test.for([
  ["another issuer", () => stranger.sign(PIPELINE), "is not in the config file"],
  ["another issuer's key", () => stranger.sign({ ...PIPELINE, iss: provider.url }), "no applicable key"],
  [
    "another key under the right id",
    async () => provider.sign(PIPELINE, { key: (await generateKeyPair("RS256")).privateKey }),
    "signature verification failed",
  ],
  ["another audience", () => provider.sign({ ...PIPELINE, aud: "cloud" }), 'its audience is not "allot"'],
  ["no audience", () => provider.sign({ ...PIPELINE, aud: undefined }), 'its audience is not "allot"'],
  ["no signature", async () => unsigned(await provider.sign(PIPELINE)), "value not allowed"],
  [
    "the public key as a shared one",
    async () => provider.sign(PIPELINE, { alg: "HS256", key: Buffer.from(await exportSPKI(provider.key.publicKey)) }),
    "value not allowed",
  ],
  ["a past expiry", () => provider.sign({ ...PIPELINE, exp: inSeconds(-60) }), "it has expired"],
  ["no expiry", () => provider.sign({ ...PIPELINE, exp: undefined }), 'missing required "exp"'],
  ["a future start", () => provider.sign({ ...PIPELINE, nbf: inSeconds(600) }), '"nbf" claim'],
  [
    "a claim that only looks alike",
    () => provider.sign({ ...PIPELINE, repository: "acme/app-js" }),
    'matches a JWT with repository="acme/app-js"',
  ],
  [
    "a claim with more after it",
    () => provider.sign({ ...PIPELINE, repository: "acme/app.js\nx" }),
    "no rule of the issuer",
  ],
  ["one of a rule's claims", () => provider.sign({ ...PIPELINE, ref: "refs/pull/1/merge" }), "no rule of the issuer"],
])("a JWT with %s is refused", async ([, make, why]) => {
  expect(await verdictOn(await make())).toContain(why);
});

test("a new key is taken up, and the old one dropped", async () => {
  const old = provider.key;
  await provider.rotate();
  const jwt = await provider.sign(PIPELINE);
  await expect.poll(() => verdictOn(jwt), { interval: 300 }).toBe("admitted");
  expect(await verdictOn(await provider.sign(PIPELINE, { key: old.privateKey, kid: old.kid }))).toContain(
    "no applicable key",
  );
});

test("a wait outlasts its JWT only with a function that gives the next", async () => {
  const id = await cluster.submit({ tasks: [{ id: "t", script: until("go") }] });
  const brief = await provider.sign({ ...PIPELINE, exp: inSeconds(-7) });
  let current = brief;
  const renewed = cluster
    .holding(async () => current)
    .client.job(id)
    .wait();
  const failing = expect(cluster.holding(brief).client.job(id).wait()).rejects.toThrow("expired");
  current = await provider.sign(PIPELINE);
  await failing;
  cluster.write("jwt0", await provider.sign({ ...PIPELINE, exp: inSeconds(-4) }));
  cluster.write("jwt1", `${current}\n`);
  const env = { ALLOT_TOKEN: "", ALLOT_TOKEN_COMMAND: "touch asked; cat jwt$(head -1 asked | wc -l); echo >> asked" };
  const waiting = cluster.spawn(["wait", id], { env }).ended;
  await expect.poll(() => cluster.lines("asked").length).toBeGreaterThan(1);
  cluster.write("go");
  expect([(await renewed).state, (await waiting).code]).toEqual(["succeeded", 0]);
});

test("SIGHUP takes an issuer's rights away, and one that would admit strangers is refused", async () => {
  const [issuer] = cluster.config.issuers;
  const jwt = await provider.sign(PIPELINE);
  expect(await verdictOn(jwt)).toBe("admitted");
  for (const [fields, why] of [
    [{ rules: [{ role: "admin" }] }, "an issuer may sign for strangers"],
    [{ audience: "" }, "a JWT for any other service would do"],
    [{ url: "http://ci.example" }, "is not an https URL"],
  ])
    expect(await cluster.reload({ ...cluster.config, issuers: [{ ...issuer, ...fields }] })).toContain(why);
  await cluster.reload({ ...cluster.config, issuers: [{ ...issuer, rules: issuer.rules.slice(1) }] });
  expect(await verdictOn(jwt)).toContain("no rule of the issuer");
});
