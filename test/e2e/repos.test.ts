import { existsSync, renameSync } from "node:fs";
import { afterEach, expect, test } from "vitest";
import { RepoService } from "../../lib/wire/gen/allot/v1/repo_service_pb.js";
import { logOf, sharedCluster } from "../support/fixtures.js";
import { GitRepo, numbered } from "../support/git-repo.js";
import { freeAddress } from "../support/processes.js";

const cluster = sharedCluster({ slots: 1 });
const call = (name, request) => cluster.connection.call(RepoService.method[name], request);
const statusOf = async (name) => (await call("listRepos", {})).repos.find((repo) => repo.name === name);
const runsOf = async (repo) => (await call("listRuns", { repo, pageSize: 1_000 })).runs.reverse();
const isDone = async (repo) =>
  (await statusOf(repo)).candidates === 0 && (await runsOf(repo)).every((run) => run.endedAt);

/** It also checks that the checkout is of the commit, and clean. */
const UNIT = { id: "unit", script: '[ "$(git rev-parse HEAD)" = $ALLOT_COMMIT ] && mkdir litter && [ ! -e broken ]' };

function add(name, fields) {
  const file = {
    name,
    url: `../${name}.git`,
    requestor: "regression-app",
    pollInterval: "200ms",
    tasks: [UNIT],
    ...fields,
  };
  return cluster.allot("repo", "add", cluster.write(`conf/${name}.json`, file));
}

afterEach(async () => {
  for (const { name } of (await call("listRepos", {})).repos) await call("removeRepo", { name });
});

const broken = { files: { broken: "" } };

test.for([
  ["row", "c23", numbered(1, 64, (place) => place === 23 && broken)],
  [
    "merged",
    "c50",
    numbered(
      1,
      64,
      (place) => ({ 41: { parents: ["c20"] }, 50: broken, 64: { parents: ["c40", "c63"], ...broken } })[place],
    ),
  ],
])("of 64 commits that arrive at once (%s), one slot finds %s in at most 9 runs", async ([name, culprit, commits]) => {
  const git = new GitRepo(cluster.path(`${name}.git`)).push(numbered(0, 0));
  expect((await add(name)).stdout).toMatch(/follows main at \w{10}, with 1 commit and 1 task/);
  await expect.poll(() => isDone(name)).toBe(true);
  git.push(commits);
  await expect.poll(async () => (await statusOf(name)).culpritsFound).toBe(1);
  if (name === "merged") await cluster.restart();
  // The window is not stored, but fetched again.
  await expect.poll(async () => (await statusOf(name)).commits).toBe(65);

  const { culprits } = await cluster.json("repo", "culprits", name);
  expect(culprits).toMatchObject([{ task: "unit", commit: git.hashes[culprit], subject: culprit }]);
  const runs = await runsOf(name);
  expect(runs[1].commit).toBe(git.hashes.c64);
  expect(runs.findIndex(({ jobId }) => jobId === culprits[0].jobId)).toBeLessThanOrEqual(9);
  const grid = await call("listCommits", { repo: name, pageSize: 60 });
  const rest = await call("listCommits", { repo: name, pageToken: grid.nextPageToken });
  expect([grid.commits[0].subject, grid.tasks, rest.commits.length]).toEqual(["c64", ["unit"], 5]);
  expect(grid.runs.flatMap((run) => run.blamelist).sort()).toEqual(grid.commits.map(({ hash }) => hash).sort());

  const again = await cluster.client.job(runs[0].jobId).rerun();
  const { job, tasks } = await cluster.finished(again.id);
  expect([job.state, tasks[0].attempts[0].worker]).toEqual(["JOB_STATE_SUCCEEDED", "w1"]);
  expect(await cluster.metrics()).toMatchObject({ [`allot_repo_culprits_total{repo="${name}"}`]: 1 });
});

test("time decay, linear or smoothstep, sets the scores and the order of the running scheduler", async () => {
  await cluster.client.admin.offline("w1");
  const decays = {
    fresh: [0, {}],
    linear: [2, { afterOneDay: 0.8 }],
    smooth: [3, { curve: "smoothstep", from: "1d", to: "9d" }],
  };
  for (const [name, [ageDays, decay]] of Object.entries(decays)) {
    new GitRepo(cluster.path(`${name}.git`)).push([{ name, ageDays }]);
    await add(name, { decay, tasks: [{ id: "note", script: `echo ${name} >> "$T/order"` }] });
  }
  expect(await cluster.ok("repo", "queue", "--task", "note")).toMatch(
    /fresh .* recent +1 +2 +0 +0 +1 .*\nsmooth .* recent +0.9 +2 +0 +0 +0.9 .*\nlinear .* recent +0.6 +2 +0 +0 +0.6 /,
  );
  expect(await cluster.ok("repo", "explain", "linear", "note")).toMatch(
    /is number 1 of the task's 1 candidate.*note: no worker/s,
  );
  await cluster.client.admin.reinstate("w1");
  await expect.poll(() => cluster.lines("order")).toEqual(["fresh", "smooth", "linear"]);
});

test("a broken task file, a force-push, a deleted branch and a lost remote show in the status, and stop nothing", async () => {
  const taskFile = (content) => ({ files: { "ci.yaml": content } });
  const git = new GitRepo(cluster.path("moody.git")).push([
    { name: "early" },
    { name: "good", ...taskFile("\uFEFFtasks:\r\n- {id: a, script: 'true'}\r\n") },
    { name: "typo", ...taskFile("tasks:\n- {id: a, scirpt: 'true'}\n") },
  ]);
  const { stderr } = await add("moody", { tasks: undefined, taskFile: "ci.yaml", branch: "main" });
  expect(stderr).toMatch(/warning: no tasks at \w+: ci.yaml:2: tasks\[0\].scirpt: unknown field/);
  const tested = async () => (await runsOf("moody")).map(({ task, commit }) => [task, commit]);
  await expect.poll(tested).toEqual([["a", git.hashes.good]]);

  git.push([{ name: "redone", parents: ["early"], ...taskFile("tasks: [{id: b, script: 'true'}]") }]);
  await expect.poll(tested).toEqual([["b", git.hashes.redone]]);
  expect(await statusOf("moody")).toMatchObject({
    problems: [],
    rewrite: expect.stringContaining("dropped 2 commits"),
  });

  git.git("branch", "--move", "main", "gone");
  await expect
    .poll(() => statusOf("moody"))
    .toMatchObject({ problems: ['the remote has no branch "main"'], commits: 2 });
  renameSync(git.path, `${git.path}.away`);
  await expect
    .poll(() => cluster.ok("repo", "list"))
    .toMatch(/moody: cannot fetch: .*does not appear to be a git repository/);
  expect(await cluster.client.map([1], { requestor: "land", script: 'echo 1 > "$ALLOT_RESULT"' })).toEqual([1]);
});

test("forced runs, and try runs of a ref or a patch, go through; skip rules hold a range", async () => {
  const git = new GitRepo(cluster.path("app.git")).push(numbered(0, 3, (place) => ({ files: { n: `${place}\n` } })));
  git.push([{ name: "review", files: { n: "review\n" } }], "refs/pull/7/head");
  await cluster.client.admin.offline("w1");
  await add("app", { tasks: [{ id: "show", argv: ["cat", "n"] }] });
  expect(
    await cluster.ok("repo", "skip", "app", "old", "--commit", `${git.hashes.c0.slice(0, 8)}..${git.hashes.c3}`),
  ).toContain("at 3 commits");
  await cluster.client.admin.reinstate("w1");

  const output = async (...args) =>
    (await logOf(cluster, (await cluster.json("repo", ...args, "--wait")).jobId)).stdout;
  const patch = cluster.write("change.diff", "--- a/n\n+++ b/n\n@@ -1 +1 @@\n-3\n+patched\n");
  expect(await output("try", "app", "refs/pull/7/head")).toBe("review\n");
  expect(await output("try", "app", "--patch", patch)).toBe("patched\n");
  expect(await output("force", "app", git.hashes.c1, "--task", "show")).toBe("1\n");
  expect((await runsOf("app")).map(({ commit }) => commit)).toEqual([git.hashes.c3, git.hashes.c1]);

  const job = {
    repo: "app",
    revision: git.hashes.c0,
    kind: "try",
    patch: "--- a/n\n+++ b/n\n@@ -1 +1 @@\n-3\n+x\n",
    idempotencyKey: "k",
    tasks: [],
  };
  const id = await cluster.submit(job);
  expect([(await cluster.finished(id)).job.cause, await cluster.submit(job)]).toEqual([
    expect.stringContaining("the patch does not apply"),
    id,
  ]);
  await expect(cluster.submit({ repo: "app", tasks: [{ id: "shwo" }] })).rejects.toThrow(
    'has no task "shwo"; did you mean "show"?',
  );
  await expect(cluster.submit({ repo: "app", revision: "nope", tasks: [] })).rejects.toThrow(
    'revision: cannot fetch "nope"',
  );
});

test("URLs and refs are never options or helpers, and credentials are never shown", async () => {
  const touch = `touch ${cluster.path("pwned")}`;
  const definition = { name: "odd", url: "/nowhere", requestor: "land", tasks: [UNIT] };
  for (const fields of [
    { url: `--upload-pack=${touch}` },
    { url: `ext::sh -c ${touch}` },
    { url: "ssh://-oProxyCommand=x/y" },
    { branch: "--all" },
    { branch: "a:b" },
  ]) {
    await expect(call("addRepo", { definition: { ...definition, ...fields } })).rejects.toMatchObject({
      code: "INVALID_ARGUMENT",
    });
  }
  await expect(cluster.submit({ repo: "odd", revision: `--upload-pack=${touch}`, tasks: [] })).rejects.toThrow(
    "is not a branch",
  );
  expect(existsSync(cluster.path("pwned"))).toBe(false);

  const added = await add("private", { url: `http://bot:s3cret@${await freeAddress()}/app.git` });
  const shown = [added.stdout, added.stderr, await cluster.ok("repo", "list", "--json"), cluster.scheduler.stderr].join(
    "\n",
  );
  expect(shown).toMatch(/cannot fetch.*http:\/\/\*\*\*@127/s);
  expect(shown).not.toContain("s3cret");
});

test("old commits that are pushed today are in the window, however many they are", async () => {
  const old = () => ({ ageDays: 400 });
  const git = new GitRepo(cluster.path("old.git")).push(numbered(0, 0, old));
  await add("old", { windowCommits: 2, tasks: [{ id: "unit", argv: ["true"] }] });
  git.push(numbered(1, 6, old));
  await expect.poll(async () => (await statusOf("old")).commits).toBe(6);
});
