// What one team's token reaches of another team's work, and how tokens come and go.

import { readdirSync } from "node:fs";
import { connect } from "node:tls";
import { generate } from "selfsigned";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { FileService } from "../../lib/wire/gen/allot/v1/file_service_pb.js";
import { JobService } from "../../lib/wire/gen/allot/v1/job_service_pb.js";
import { RIGHTS } from "../../services/scheduler/rpc/rights.js";
import { GitRepo, numbered } from "../support/git-repo.js";
import { ROOT } from "../support/processes.js";
import { runAs, sha256Of, TeamCluster, tokenOf } from "../support/teams.js";

const cluster = new TeamCluster();
const it = {};
/** In every name and every byte of the team "land". */
const MARK = "hush";
const idle = { id: "t", argv: ["true"], pools: ["nowhere"] };

beforeAll(async () => {
  const tokens = [
    tokenOf("old", "submitter", { requestors: ["diff"] }),
    tokenOf("narrowed", "submitter", { requestors: ["diff"], sees: "own" }),
    tokenOf("eye", "viewer", { requestors: ["diff"] }),
  ];
  await cluster.start({ slots: 2, config: { tokens, settings: { maxStreams: 40 } } });
  [it.land, it.diff] = [await cluster.addTeam("land"), await cluster.addTeam("diff", "--max-priority", "5")];
  cluster.write("input", `${MARK} in`);
  const script = `echo ${MARK}; printf '${MARK} out' > ${MARK}; echo '"${MARK}"' > "$ALLOT_RESULT"; mkdir many; cd many; for n in $(seq 300); do printf ${MARK}$n > $n; done`;
  const task = { id: MARK, script, inputs: ["input"], outputs: [MARK, "many"], snapshotId: MARK };
  it.ended = (await runAs(it.land, `land-${MARK}`, task, { baseDir: cluster.dir })).id;
  it.live = (await it.land.client.submit({ requestor: `land-${MARK}`, tasks: [{ ...idle, id: MARK }] })).id;
  await it.land.client.schedules.add({ name: MARK, cron: "@yearly", job: { requestor: "land", tasks: [idle] } });
  new GitRepo(cluster.path("app.git")).push(numbered(1, 2));
  const repo = { name: MARK, url: "app.git", requestor: "land", tasks: [{ ...idle, id: MARK }] };
  await cluster.ok("repo", "add", cluster.write("repo.json", repo));
});
afterAll(() => cluster.stop());

const modules = await Promise.all(
  readdirSync(`${ROOT}lib/wire/gen/allot/v1`).map(
    (file) => import(`${ROOT}dist/lib/wire/gen/allot/v1/${file.replace(/ts$/, "js")}`),
  ),
);
const METHODS = modules.flatMap(Object.values).flatMap((each) => (each.kind === "service" ? each.methods : []));

/** The first response as text, or the code of the refusal. */
function ask({ connection }, method, request) {
  const first = async () => {
    for await (const response of connection.stream(method, () => request)) return response;
  };
  const asText = (_, value) =>
    typeof value === "bigint" ? `${value}` : value?.type === "Buffer" ? Buffer.from(value).toString() : value;
  return first().then(
    (response) => JSON.stringify(response ?? {}, asText),
    (error) => error.code,
  );
}

test("every RPC is in the table of rights", () => {
  expect(METHODS.map(({ name }) => name).filter((name) => !RIGHTS.has(name))).toEqual([]);
});

test.for(["added", "narrowed", "eye"])(
  "the token %s finds nothing of another team at any RPC that reads",
  async (name) => {
    const holder = name === "added" ? it.diff : cluster.holding(`secret-${name}`);
    const leaky = new Set();
    for (const method of METHODS.filter(({ name }) => RIGHTS.get(name).access === "read")) {
      const { reach } = RIGHTS.get(method.name);
      const requests = { job: [{ jobId: it.ended }, { jobId: it.live }], repo: [{ repo: MARK }] }[reach] ?? [];
      for (const request of requests) expect(await ask(holder, method, request), method.name).toBe("NOT_FOUND");
      for (const request of [{}, { requestor: `land-${MARK}` }, { by: 2 }]) {
        expect(await ask(holder, method, request), method.name).not.toContain(MARK);
        if ((await ask(cluster.holding("secret-old"), method, request)).includes(MARK)) leaky.add(method.name);
      }
    }
    // A token that is set up as in the first release sees everything, which also shows that there was something to find.
    expect([...leaky].sort().join(" ")).toBe(
      "ExportHistory ListChanges ListJobs ListQueue ListRepos ListSchedules ListTotals ListWorkers SearchCandidates",
    );
    expect(await (await holder.get("/metrics")).text()).not.toContain(MARK);
    expect(await ask(holder, JobService.method.getJob, { jobId: it.ended.slice(-8) })).toBe("NOT_FOUND");
    for (const path of ["log", `files/${MARK}`]) {
      const address = `/jobs/${it.ended}/tasks/${MARK}/${path}`;
      expect([(await holder.get(address)).status, (await it.land.get(address)).status]).toEqual([404, 200]);
    }
  },
);

test("another team's files are not to be had by their hashes, and the same content is uploaded again", async () => {
  const { downloadFile, readFiles, findMissingFiles } = FileService.method;
  for (const content of [`${MARK} in`, `${MARK} out`, `${MARK}7`]) {
    const sha256 = sha256Of(content);
    expect(await ask(it.land, downloadFile, { sha256 })).toContain(content);
    expect(await ask(it.diff, downloadFile, { sha256 })).toBe("NOT_FOUND");
    expect(await ask(it.diff, readFiles, { sha256: [sha256] })).toBe("NOT_FOUND");
    expect(await ask(it.diff, findMissingFiles, { sha256: [sha256] })).toContain(sha256);
    await expect(runAs(it.diff, "diff", { argv: ["cat", "f"], inputs: [{ path: "f", sha256 }] })).rejects.toThrow(
      "has not been uploaded",
    );
  }
  const own = await runAs(it.diff, "diff", { argv: ["cat", "input"], inputs: ["input"] }, { baseDir: cluster.dir });
  expect(own.log).toBe(`${MARK} in`);
});

test("another team's job, repo and schedule cannot be needed, run or changed", async () => {
  const submit = (fields) => it.diff.client.submit({ requestor: "diff", tasks: [idle], ...fields });
  await expect(submit({ needs: [it.ended] })).rejects.toThrow("there is no job");
  await expect(submit({ tasks: [{ ...idle, needs: [it.live] }] })).rejects.toThrow("there is no job");
  await expect(submit({ repo: MARK })).rejects.toThrow("there is no repo");
  await expect(submit({ priority: 6 })).rejects.toThrow("may not set a priority above 5");
  for (const name of ["killJob", "rerunJob"])
    expect(await ask(it.diff, JobService.method[name], { jobId: it.live })).toBe("NOT_FOUND");
  await expect(it.diff.client.schedules.remove(MARK)).rejects.toThrow("there is no schedule");
  const told = await cluster.addTeam("ktf", "--sees", "land");
  expect((await runAs(told, "ktf", { needs: [it.ended], script: `cat needs/*/${MARK}/${MARK}` })).log).toBe(
    `${MARK} out`,
  );
  await expect(told.client.job(it.live).kill()).rejects.toThrow("may not act for requestor");
});

test("`allot run` takes the token's one requestor, and its team's usage is its own", async () => {
  const team = await cluster.addTeam("tryout");
  expect(await team.allot("run", "--", "echo", "hi")).toMatchObject({ code: 0, stdout: "hi\n" });
  expect(JSON.parse((await team.allot("jobs", "--json")).stdout).jobs).toMatchObject([{ requestor: "tryout" }]);
  expect(JSON.parse((await team.allot("usage", "--json")).stdout).rows).toMatchObject([{ name: "tryout" }]);
});

test("one token's streams leave room for everyone else's", async () => {
  const stop = new AbortController();
  onTestFinished(() => stop.abort());
  const { connection } = cluster.holding("secret-old");
  const watch = () => connection.stream(JobService.method.watchJob, () => ({ jobId: it.live }), stop.signal).next();
  const refusals = (await Promise.allSettled(Array.from({ length: 50 }, watch))).flatMap(
    ({ reason }) => reason?.message ?? [],
  );
  expect(refusals).toHaveLength(12);
  expect(refusals[0]).toMatch(/token "old" has 38 streams open.* the setting maxStreams/);
  expect(await it.diff.allot("run", "--", "echo", "hi")).toMatchObject({ code: 0, stdout: "hi\n" });
});

test("an added token is stored as a hash, outlives a restart, and pauses its schedules when it is revoked", async () => {
  const team = await cluster.addTeam("sandbox", "--expires", "90d");
  await team.client.schedules.add({ name: "nightly", cron: "@daily", job: { requestor: "sandbox", tasks: [idle] } });
  expect((await cluster.allot("token", "add", "sandbox", "--role", "admin")).stderr).toContain(
    "there is a token named",
  );
  await expect
    .poll(async () => JSON.stringify(await cluster.sql("select * from token_uses")))
    .toContain(sha256Of(team.token));
  expect(JSON.stringify(await cluster.sql("select * from tokens"))).not.toContain(team.token);
  await cluster.restart();
  const listed = (await cluster.json("token", "list")).tokens.find(({ name }) => name === "sandbox");
  expect(listed).toMatchObject({ sees: ["own"], addedBy: "admin", usedAt: expect.any(String) });
  expect(Math.round((new Date(listed.expiresAt) - Date.now()) / 86_400_000)).toBe(90);

  expect(await team.client.schedules.list()).toMatchObject([{ name: "nightly", paused: false }]);
  expect(await cluster.ok("token", "revoke", "sandbox")).toBe("sandbox is revoked\nits schedule nightly is paused\n");
  await cluster.restart();
  expect(await cluster.ok("schedule", "list")).toContain(
    'paused, since the token "sandbox", which added it, was revoked',
  );
  await expect(team.client.schedules.list()).rejects.toThrow("has been revoked");
  expect(await (await cluster.addTeam("sandbox")).client.schedules.resume("nightly")).toMatchObject({ pauseCause: "" });
});

test("a token that expires loses its streams", async () => {
  const brief = await cluster.addTeam("coverage", "--expires", "2s", "--sees", "all");
  await expect(brief.client.job(it.live).wait()).rejects.toThrow("the token expired at");
});

test("SIGHUP takes new tokens and narrows open streams, and a bad file changes nothing", async () => {
  const { config } = cluster;
  const [old, fresh] = [cluster.holding("secret-old"), cluster.holding("secret-fresh")];
  const waiting = expect(old.client.job(it.live).wait()).rejects.toThrow("there is no job");
  const tokens = [...config.tokens, tokenOf("fresh", "viewer")].map((each) =>
    each.name === "old" ? { ...each, sees: ["own"] } : each,
  );
  for (const [bad, why] of [
    [{ ...config, tokens: [...tokens, { name: "half" }] }, /prints them\n.* error .*role: is required/],
    [{ ...config, tokens: tokens.map((each) => ({ ...each, sees: [] })) }, "sees: is empty"],
    [{}, "would let everyone in"],
    ["tokens: [", "not reloaded"],
  ]) {
    expect(await cluster.reload(bad)).toMatch(why);
    await expect(fresh.client.admin.status()).rejects.toThrow("not one of this scheduler's");
  }
  expect(await cluster.reload({ ...config, tokens })).toContain("has reloaded");
  expect((await fresh.client.job(it.live).status()).state).toBe("waiting");
  await waiting;
});

test("SIGHUP gives both ports a new certificate, unless its key does not fit", async () => {
  const own = new TeamCluster();
  onTestFinished(() => own.stop());
  const [first, second] = await Promise.all(
    ["first", "second"].map((value) => generate([{ name: "commonName", value }], { algorithm: "sha256" })),
  );
  const nameAt = (address) =>
    new Promise((resolve, reject) => {
      const socket = connect(
        { host: "127.0.0.1", port: Number(address.split(":")[1]), rejectUnauthorized: false },
        () => {
          resolve(socket.getPeerCertificate().subject.CN);
          socket.destroy();
        },
      ).on("error", reject);
    });
  const names = () => Promise.all([own.address, own.http].map(nameAt));
  await own.start({
    config: { tls: { cert: own.write("cert.pem", first.cert), key: own.write("key.pem", first.private) } },
  });
  own.write("cert.pem", second.cert);
  expect([await own.reload(own.config), await names()]).toEqual([
    expect.stringContaining("not reloaded"),
    ["first", "first"],
  ]);
  own.write("key.pem", second.private);
  expect([await own.reload(own.config), await names()]).toEqual([
    expect.stringContaining("has reloaded"),
    ["second", "second"],
  ]);
});

test("text that turns a line around is escaped in tables, JSON, results and refusals", async () => {
  const name = "a\u202eb\u200f\u2066";
  const tasks = [{ id: "t", script: `echo '"${name}"' > "$ALLOT_RESULT"` }];
  const id = await cluster.submit({ name, tasks });
  await cluster.finished(id);
  const asking = [
    ["status", id],
    ["status", id, "--json"],
    ["results", id],
    ["status", name],
  ];
  const answers = await Promise.all(asking.map((args) => cluster.allot(...args)));
  expect(answers.map(({ stdout, stderr }) => stdout + stderr).join()).not.toMatch(/\p{Bidi_Control}/u);
  expect([JSON.parse(answers[1].stdout).job.name, JSON.parse(answers[2].stdout.replace("t\t", ""))]).toEqual([
    name,
    name,
  ]);
});
