import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, readdirSync, readFileSync } from "node:fs";
import { createServer } from "node:http";
import { expect, onTestFinished, test } from "vitest";
import { RepoService } from "../../lib/wire/gen/allot/v1/repo_service_pb.js";
import { isAlive, logOf, resultsOf, sharedCluster } from "../support/fixtures.js";

const cluster = sharedCluster({ slots: 2 });
const AUTHOR =
  'git() { command git -c user.name=Tester -c user.email=tester@example.com -c protocol.file.allow=always "$@"; }';
const COMMIT = 'commit() { echo "$1" > file; git add .; git commit -qm "$1"; }';

/** Runs a script in a folder of that name, where `commit TEXT` puts the text in a file and commits it. */
function inRepo(name, script) {
  mkdirSync(cluster.path(name), { recursive: true });
  const options = { cwd: cluster.path(name), encoding: "utf8", stdio: "pipe" };
  return execFileSync("sh", ["-ec", `${AUTHOR}\n${COMMIT}\n${script}`], options).trim();
}

/** Its own task waits for a worker that never comes. */
async function add(name, fields) {
  const tasks = [{ id: "idle", argv: ["true"], worker: "nobody" }];
  const definition = { name, url: cluster.path(name), requestor: "regression", tasks, ...fields };
  return (await cluster.connection.call(RepoService.method.addRepo, { definition })).repo;
}

const jobOf = (repo, script, { task, ...fields } = {}) => ({
  repo,
  kind: "forced",
  tasks: [{ id: "t", script, ...task }],
  ...fields,
});

async function outputOf(repo, script, fields) {
  const id = await cluster.submit(jobOf(repo, `set -e; ${script}`, fields));
  const { job, tasks } = await cluster.finished(id);
  expect([job.cause, tasks[0].attempts.length]).toEqual(["", 1]);
  return (await logOf(cluster, id)).stdout.trim();
}

test("a checkout has the real origin, and the tags and branches of today", async () => {
  inRepo(
    "app",
    "git init -qb main; commit one; git tag -am one v1; git tag gone; commit two; git checkout -qb topic; commit three; git checkout -q main",
  );
  await add("app");
  const script =
    "git remote get-url origin; git describe; git diff --shortstat origin/main; git tag; git status --short; git fetch -q; git fsck";
  expect((await outputOf("app", script, { revision: "topic" })).split("\n")).toEqual([
    cluster.path("app"),
    inRepo("app", "git describe topic"),
    " 1 file changed, 1 insertion(+), 1 deletion(-)",
    "gone",
    "v1",
  ]);

  inRepo("app", "git tag -am two v2; git tag -d gone; git branch -m topic other");
  expect(await outputOf("app", "git describe; git tag; git branch -r --format='%(refname)'")).toBe(
    "v2\nv1\nv2\nrefs/remotes/origin/HEAD\nrefs/remotes/origin/main\nrefs/remotes/origin/other",
  );
});

test("an annotated tag can be run, and a name that is both a tag and a branch is refused", async () => {
  inRepo(
    "tags",
    "git init -qb main; commit one; git tag -am x 1.0; git tag both; git tag 2024; commit two; git branch both; commit three",
  );
  await add("tags");
  for (const [revision, content] of Object.entries({
    "1.0": "one",
    2024: "one",
    "refs/tags/both": "one",
    "refs/heads/both": "two",
    HEAD: "three",
  }))
    expect(await outputOf("tags", "cat file", { revision })).toBe(content);
  await expect(cluster.submit(jobOf("tags", "true", { revision: "both" }))).rejects.toThrow(
    '"both" is ambiguous, as both a branch and a tag; give refs/heads/both or refs/tags/both',
  );
});

test.for([
  ["master", "git init -qb master; commit two", "master"],
  ["has-main", "git init -qb main; commit two; git checkout -qb develop; commit three", "main"],
  ["sha256", "git init -qb main --object-format=sha256; commit one; commit two", "main"],
  [
    "shallow",
    'git init -qb main ../deep; (cd ../deep; commit one; commit two); git clone -q --depth=1 "file://$PWD/../deep" .',
    "main",
  ],
])("the repo %s is followed and checked out", async ([name, script, branch]) => {
  inRepo(name, script);
  expect(await add(name)).toMatchObject({ branch, problems: [], head: inRepo(name, `git rev-parse ${branch}`) });
  expect(await outputOf(name, "cat file")).toBe("two");
  inRepo(name, "git checkout -q --detach; commit review; git update-ref refs/pull/1/head HEAD; git checkout -q -");
  expect(await outputOf(name, "cat file", { revision: "refs/pull/1/head" })).toBe("review");
});

test("relative submodules are checked out if the repo asks, at any depth, and otherwise a task can", async () => {
  inRepo("inner", "git init -qb main; commit inner");
  inRepo("middle", "git init -qb main; git submodule -q add ../inner; commit middle");
  inRepo("outer", "git init -qb main; git submodule -q add ../middle; commit outer");
  await add("outer", { submodules: true });
  await add("bare", { url: cluster.path("outer") });
  await cluster.restart();
  expect(await outputOf("outer", "cat file middle/file middle/inner/file")).toBe("outer\nmiddle\ninner");
  const own = "ls middle; git -c protocol.file.allow=always submodule -q update --init; cat middle/file";
  expect(await outputOf("bare", own)).toBe("middle");
});

test.for([
  ["removed", 'rm -rf "$ROOT/clones" "$ROOT/cache"'],
  ["emptied", 'find "$ROOT/clones" "$ROOT/cache" -type f -exec sh -c \'chmod u+w "$0"; : > "$0"\' {} \\;'],
  [
    "rewritten",
    'for f in "$ROOT"/cache/*; do cp -p "$f" old; echo INPUT > "$f"; touch -r old "$f"; done; for d in "$ROOT"/clones/*/; do mkdir -p "$d/info"; echo "* -text" > "$d/info/attributes"; rm "$d"/objects/pack/*.idx; done',
  ],
  [
    "written through the checkout",
    "chmod -R u+w .git; find .git/objects input -type f -exec sh -c 'echo junk > \"$0\"' {} \\;",
  ],
])("a task gets the right files from caches that were %s", async ([, damage], { task }) => {
  const name = `cached-${task.id}`;
  inRepo(name, "git init -qb main; commit right");
  cluster.write("input", "input\n");
  await add(name);
  await outputOf(name, `ROOT=$PWD/../..; ${damage}`, { inputs: ["input"] });
  expect(await outputOf(name, "cat file input; git fsck", { inputs: ["input"] })).toBe("right\ninput");
});

test("a commit that is cached still runs when the remote is gone, and the log says so", async () => {
  const revision = inRepo("fickle", "git init -qb main; commit kept; git rev-parse HEAD");
  await add("fickle");
  await outputOf("fickle", "true");
  inRepo("fickle", "mv .git away");
  expect(await logOf(cluster, await cluster.submit(jobOf("fickle", "cat file", { revision })))).toEqual({
    stdout: "kept\n",
    stderr: expect.stringMatching(/\[allot: cannot fetch, so branches and tags may be out of date: /),
  });
});

/** Serves the test's repos to one user. `onRequest` may hold a request up by returning true. */
async function serveRepos(login, onRequest) {
  const server = createServer(async (request, response) => {
    if (request.headers.authorization !== `Basic ${Buffer.from(login).toString("base64")}`)
      return response.writeHead(401, { "www-authenticate": 'Basic realm="git"' }).end();
    if (onRequest()) return;
    const { pathname, search } = new URL(request.url, "http://localhost");
    const cgi = {
      PATH_INFO: pathname,
      QUERY_STRING: search.slice(1),
      REQUEST_METHOD: request.method,
      CONTENT_TYPE: request.headers["content-type"],
    };
    const env = { ...process.env, ...cgi, GIT_PROJECT_ROOT: cluster.dir, GIT_HTTP_EXPORT_ALL: "1" };
    const backend = spawn("git", ["http-backend"], { env });
    request.pipe(backend.stdin).on("error", () => {});
    const reply = Buffer.concat(await backend.stdout.toArray());
    const end = reply.indexOf("\r\n\r\n");
    response
      .writeHead(200, { "content-type": /Content-Type: (.*)/.exec(reply.subarray(0, end))[1] })
      .end(reply.subarray(end + 4));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close().closeAllConnections());
  return `127.0.0.1:${server.address().port}`;
}

function argumentsByPid() {
  const read = (pid) => {
    try {
      return [[pid, readFileSync(`/proc/${pid}/cmdline`, "utf8")]];
    } catch {
      return [];
    }
  };
  return readdirSync("/proc").filter(Number).flatMap(read);
}

test.runIf(process.platform === "linux")(
  "a password is in no process's arguments, and not in the checkout",
  async () => {
    const seen = [];
    const host = await serveRepos(
      "bot:hunter2@ü'$x",
      () => void seen.push(...argumentsByPid().map(([, args]) => args)),
    );
    inRepo("secret-lib", "git init -qb main; commit library");
    inRepo("secret", "git init -qb main; git submodule -q add ../secret-lib; commit private");
    await add("secret", { url: `http://bot:hunter2%40%C3%BC'$x@${host}/secret`, submodules: true });
    const script =
      "cat file secret-lib/file; git remote get-url origin; ! env | grep hunter[2]; ! grep -r hunter[2] ../..";
    expect(await outputOf("secret", script)).toBe(`private\nlibrary\nhttp://${host}/secret`);
    expect(seen.filter((args) => args.includes("remote-http") && args.includes(host)).length).toBeGreaterThan(0);
    expect(seen.filter((args) => args.includes("hunter2"))).toEqual([]);
  },
);

test.runIf(process.platform === "linux")(
  "a timeout and a kill end a hung fetch, and the log says what it was",
  async () => {
    let [isHung, requests] = [false, 0];
    const host = await serveRepos("a:b", () => isHung && ++requests > 0);
    const revision = inRepo("slow", "git init -qb main; commit one; git rev-parse HEAD");
    await add("slow", {
      url: `http://a:b@${host}/slow`,
      pollInterval: { seconds: 3_600n },
      tasks: [{ id: "t", argv: ["true"], worker: "nobody" }],
    });
    const gitsLeft = () => argumentsByPid().filter(([pid, args]) => args.includes(host) && isAlive(pid));
    isHung = true;

    const { t } = await resultsOf(cluster, jobOf("slow", "true", { revision, task: { timeout: "2s" } }));
    const activity = `checking out ${revision.slice(0, 10)} of http://${host}/slow`;
    expect(t).toMatchObject({ state: "failed", cause: `timed out after 2s in its set-up, while ${activity}` });
    await expect.poll(gitsLeft).toEqual([]);

    requests = 0;
    const id = await cluster.submit(jobOf("slow", "true", { revision }));
    await expect.poll(() => requests).toBe(1);
    await cluster.client.job(id).kill();
    expect(await logOf(cluster, id)).toEqual({ stdout: "", stderr: `[allot: ${activity}]\n` });
    await expect.poll(gitsLeft).toEqual([]);

    isHung = false;
    expect(await outputOf("slow", "cat file", { revision })).toBe("one");
  },
);

test("a set-up that times out leaves its commit errored, and not red", async () => {
  inRepo("heavy", "git init -qb main; commit one");
  const gitOf = cluster.write("slow-bin/git", "#!/bin/sh\nexec sleep 600\n");
  execFileSync("chmod", ["+x", gitOf]);
  await cluster.startWorker({
    offer: ["--pool", "slow"],
    env: { PATH: `${cluster.path("slow-bin")}:${process.env.PATH}` },
  });
  await add("heavy", { tasks: [{ id: "t", argv: ["true"], pools: ["slow"], timeout: { seconds: 1n } }] });
  const statuses = async () => (await cluster.json("repo", "runs", "heavy")).runs.map(({ status }) => status);
  await expect.poll(statuses).toEqual(["RUN_STATUS_ERRORED"]);
});

test("origin/HEAD follows the remote's default branch", async () => {
  inRepo("moved", "git init -qb main; commit one");
  await add("moved");
  await outputOf("moved", "true");
  inRepo("moved", "git checkout -qb next; commit two");
  expect(await outputOf("moved", "git symbolic-ref refs/remotes/origin/HEAD")).toBe("refs/remotes/origin/next");
});
