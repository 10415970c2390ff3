import { readFileSync, statSync } from "node:fs";
import { gunzipSync } from "node:zlib";
import { afterAll, beforeAll, expect, test } from "vitest";
import { WorkerService } from "../../lib/wire/gen/allot/v1/worker_service_pb.js";
import { logOf } from "../support/fixtures.js";
import { GitRepo, numbered } from "../support/git-repo.js";
import { until } from "../support/real-cluster.js";
import { runAs, sha256Of, TeamCluster } from "../support/teams.js";

const cluster = new TeamCluster();
const teams = {};
const VALUE = "npm_Zq81xT4vLw09sKd7🔑";
const KEY = `-----BEGIN KEY-----\n${"Qx7".repeat(30)}\n${"b2F".repeat(9)}\n-----END KEY-----\n`;
const set = (input, ...args) => cluster.spawn(["secret", "set", ...args], { input }).ended;
const hashOf = async (entry, variable = entry) =>
  (await runAs(teams.land, "land", { secrets: [entry], script: `printf %s "$${variable}" | sha256sum` })).log.slice(
    0,
    64,
  );

beforeAll(async () => {
  await cluster.start({ slots: 2, isEmbedded: true });
  [teams.land, teams.diff] = [await cluster.addTeam("land"), await cluster.addTeam("diff")];
  await set(`\ufeff${VALUE}\r\n`, "TOKEN", "--requestor", "land");
  await set(KEY, "KEY", "--requestor", "land", "--allow-patches");
});
afterAll(() => cluster.stop());

test("a task gets the values that it names, under either name, and its neighbour none", async () => {
  expect([await hashOf("TOKEN"), await hashOf("SSH=KEY", "SSH")]).toEqual([sha256Of(VALUE), sha256Of(KEY)]);
  expect((await runAs(teams.land, "land", { script: 'echo "[$TOKEN$KEY]"' })).log).toBe("[]\n");
});

test("a secret that is another's or nobody's is refused alike, at a submit, in a schedule and in an added task", async () => {
  for (const name of ["TOKEN", "NONE"]) {
    const task = { id: "a", argv: ["env"], secrets: [name] };
    const why = `requestor "diff-land" has no secret "${name}"`;
    await expect(runAs(teams.diff, "diff-land", task)).rejects.toThrow(`tasks[0].secrets[0]: ${why}`);
    const job = { requestor: "diff-land", tasks: [task] };
    await expect(teams.diff.client.schedules.add({ name, cron: "@daily", job })).rejects.toThrow(why);
    const { id } = await runAs(teams.diff, "diff-land", {
      script: `echo '${JSON.stringify([task])}' > "$ALLOT_TASKS"`,
    });
    expect((await cluster.status(id)).tasks[1].attempts).toMatchObject([{ cause: expect.stringContaining(why) }]);
  }
  expect((await teams.land.allot("secret", "list")).stderr).toContain("may not call ListSecrets");
});

test("a value is in no log, result, cause, added task, command line or backup", async () => {
  const script = `
    echo "is $TOKEN."; printf %s "$KEY"; echo "$KEY" | base64; printf 'me:%s' "$TOKEN" | base64
    printf %s "$TOKEN" | head -c 9; sleep 0.1; printf '%s\\n' "$TOKEN" | tail -c +10
    echo "50% $TOKEN" > "$ALLOT_PROGRESS"; echo "\\"$TOKEN\\"" > "$ALLOT_RESULT"
    echo "- { id: more, script: 'echo $TOKEN >&2; exit 1', secrets: TOKEN }" > "$ALLOT_TASKS"
    ${until("seen")}`;
  const id = await cluster.submit({ tasks: [{ id: "t", script, secrets: ["TOKEN", "KEY"] }] });
  await expect.poll(async () => (await cluster.status(id)).tasks[0].progress?.message).toBe("***");
  const { stdout: commandLines } = await cluster.launch(["ps", "axww"]).ended;
  const attempt = { jobId: id, ordinal: 0, number: 1 };
  for (const name of ["admin", "worker"]) {
    const { connection } = cluster.holding(`secret-${name}`);
    await expect(connection.call(WorkerService.method.readSecrets, { attempt })).rejects.toThrow(
      "not live on this worker",
    );
  }
  cluster.write("seen");
  await cluster.finished(id);
  expect((await logOf(cluster, id)).stdout).toMatch(/^is \*{3}\.\n\*{3}\n\*{3}\nbWU6\*{3}\n\*{3}\n$/);
  expect(await cluster.ok("results", id, "t")).toBe('"***"\n');
  expect(
    (await runAs(teams.land, "land", { secrets: ["TOKEN"], script: 'printf "bad $TOKEN" >&2; exit 1' })).cause,
  ).toBe("exit code 1: bad ***");

  await cluster.ok("backup", "all.gz", "--data-dir", "data");
  const decoded = gunzipSync(readFileSync(cluster.path("all.gz")))
    .toString()
    .replace(/\\x([0-9a-f]+)/g, (_, hex) => Buffer.from(hex, "hex"))
    .replace(/"base64":"(.*?)"/g, (_, text) => Buffer.from(text, "base64"));
  const said = [await cluster.ok("secret", "list", "--json"), ...cluster.processes.map((each) => each.stderr)];
  expect(decoded).toContain("is ***.");
  for (const text of [decoded, commandLines, ...said]) expect(text).not.toMatch(/Zq81xT4v|Qx7Qx7/);
  expect(decoded).not.toContain(cluster.lines("data/secrets.key")[0]);
});

test("a try job with a patch gets only the secrets that allow it, and is told", async () => {
  new GitRepo(cluster.path("app.git")).push(numbered(1, 1));
  const tasks = [{ id: "t", secrets: ["TOKEN", "KEY"], script: 'test -n "$KEY" && echo "[$TOKEN]"' }];
  await cluster.ok("repo", "add", cluster.write("app.json", { name: "app", url: "app.git", requestor: "land", tasks }));
  const patch = "--- /dev/null\n+++ b/new\n@@ -0,0 +1 @@\n+text\n";
  const logWith = async (fields) => {
    const job = await teams.land.client.submit({ requestor: "land", repo: "app", tasks: [], ...fields });
    await job.wait();
    return { ...(await logOf(cluster, job.id)), warnings: job.warnings };
  };
  const why = "the secret TOKEN is withheld, since the job has a patch";
  expect(await logWith({ kind: "try", patch })).toEqual({
    stdout: "[]\n",
    stderr: expect.stringContaining(why),
    warnings: [why],
  });
  expect((await logWith({ kind: "forced" })).stdout).toBe("[***]\n");
});

test("secrets outlive a restart and a change of key, and say so when their key is gone", async () => {
  expect(statSync(cluster.path("data/secrets.key")).mode & 0o777).toBe(0o600);
  expect(await cluster.ok("secret", "rekey", "--generate")).toContain("2 secrets are encrypted");
  const [fresh, old] = cluster.lines("data/secrets.key");
  cluster.write("data/secrets.key", `\ufeff# since today\r\n${fresh}\r\n`);
  await cluster.restart();
  expect(await hashOf("TOKEN")).toBe(sha256Of(VALUE));

  cluster.write("data/secrets.key", old);
  expect(await cluster.ok("secret", "list")).toMatch(/TOKEN .* no key in the scheduler's key file opens it/);
  expect(await cluster.allot("secret", "rekey")).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("left as it was"),
  });
  expect(await runAs(teams.land, "land", { argv: ["true"], secrets: ["KEY"] })).toMatchObject({
    number: 1,
    outcome: "Failed",
    cause: expect.stringContaining("no key"),
  });
  cluster.write("data/secrets.key", fresh);
  expect((await set("another value", "TOKEN")).stdout).toBe("TOKEN is set for land\n");
  expect(await hashOf("TOKEN")).toBe(sha256Of("another value"));
  await cluster.ok("secret", "remove", "TOKEN");
  await cluster.restart();
  await expect(hashOf("TOKEN")).rejects.toThrow('has no secret "TOKEN"');
});

test.for([
  ["\n", ["A", "--requestor", "a"], "value: is empty"],
  ["value", ["A"], "a new secret needs at least one pattern"],
  ["value", ["A=hunter2", "--requestor", "a"], "only letters, digits and underscores"],
  ["value", ["ALLOT_TOKEN", "--requestor", "a"], "are the worker's"],
])("the value %j as %j is refused", async ([input, args, why]) => {
  expect(await set(input, ...args)).toMatchObject({ code: 2, stderr: expect.stringContaining(why) });
});
