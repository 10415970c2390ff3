// What users of Scoot, Skia and Evergreen expect, through the running service.

import { readFileSync, readlinkSync, rmSync } from "node:fs";
import { Client, startHandlerWorker } from "allot-scheduler";
import { afterAll, beforeAll, expect, test } from "vitest";
import { deferred } from "../../lib/base/async.js";
import { GitRepo, numbered } from "../support/git-repo.js";
import { ROOT } from "../support/processes.js";
import { RealCluster, until } from "../support/real-cluster.js";

const cluster = new RealCluster();
const statesOf = async (id) =>
  Object.fromEntries((await cluster.status(id)).tasks.map((it) => [it.id, it.state.slice(11)]));
const attemptsOf = async (id) =>
  Object.fromEntries((await cluster.finished(id)).tasks.map((it) => [it.id, it.attempts.length]));

beforeAll(async () => {
  await cluster.start();
  await cluster.startWorker({ slots: 4, name: "w1", offer: ["--resource", "gpu=2"] });
});
afterAll(() => cluster.stop());

function addRepo(name, script, fields, task) {
  const tasks = [{ id: "unit", script, ...task }];
  const repo = { name, url: `${name}.git`, requestor: `regression-${name}`, pollInterval: "200ms", tasks, ...fields };
  return cluster.ok("repo", "add", cluster.write(`${name}.json`, repo));
}

async function settled(name) {
  const isDone = async () => {
    const { candidates } = (await cluster.json("repo", "list")).repos.find((it) => it.name === name);
    return candidates === 0 && (await cluster.json("repo", "runs", name, "--all")).runs.every((run) => run.endedAt);
  };
  await expect.poll(async () => (await isDone()) && isDone(), { timeout: 60_000 }).toBe(true);
  return (await cluster.json("repo", "runs", name, "--all")).runs;
}

test("a flaky task names only the real break, with its evidence and its fix, also after a restart", async () => {
  const states = { 2: "flaky", 3: "ok", 4: "flaky", 5: "broken", 7: "ok" };
  const git = new GitRepo(cluster.path("flaky.git")).push(
    numbered(0, 8, (n) => ({ files: { state: states[n] ?? (n === 6 ? "broken" : "ok") } })),
  );
  await addRepo(
    "flaky",
    `echo >> $T/$ALLOT_COMMIT; case $(cat state) in broken) false;; flaky) [ $(wc -l < $T/$ALLOT_COMMIT) -gt 2 ];; esac`,
  );
  await settled("flaky");
  await cluster.restart();
  const { culprits, flakyTasks } = await cluster.json("repo", "culprits", "flaky");
  expect(culprits).toMatchObject([{ commit: git.hashes.c5, fix: { commit: git.hashes.c7, exact: true } }]);
  expect(flakyTasks).toMatchObject([{ task: "unit", flakes: 4 }]);
  expect((await cluster.allot("repo", "culprits", "flaky")).stderr).toMatch(
    /failed \d+ times, and passed \d+ times just before.*; fixed by/,
  );
  expect(await cluster.ok("repo", "flaky", "flaky")).toMatch(/unit +[\d.]+% +4/);
  await cluster.ok("repo", "remove", "flaky");
}, 90_000);

test("branches share the runs of common commits, come and go, and an exit code can blame the infrastructure", async () => {
  const git = new GitRepo(cluster.path("many.git")).push(numbered(0, 3));
  git.push([{ name: "r1", parents: ["c1"], files: { code: "1" } }, { name: "r2" }], "refs/heads/release/1.ü");
  git.push([{ name: "d1", parents: ["c3"], files: { code: "125" } }], "refs/heads/dev");
  git.push([{ name: "x", parents: ["c3"] }], "refs/heads/other");
  const added = await addRepo(
    "many",
    "exit $(cat code || echo 0)",
    { branches: "release/*, dev" },
    { errorExitCodes: 125 },
  );
  expect(added).toContain("It also follows release/1.ü, dev");
  const named = (runs) =>
    runs
      .map((it) => `${Object.keys(git.hashes).find((name) => git.hashes[name] === it.commit)} ${it.status.slice(11)}`)
      .sort()
      .join();
  const common = "c0 GREEN,c1 GREEN,c2 GREEN,c3 GREEN";
  expect(named(await settled("many"))).toBe(`${common},d1 ERRORED,r1 RED,r1 RED,r2 RED,r2 RED`);
  expect(await cluster.ok("repo", "explain", "many", "unit", git.hashes.d1)).toContain("cooling off");

  await cluster.restart();
  git.git("update-ref", "-d", "refs/heads/release/1.ü");
  git.push([{ name: "n1", parents: ["c2"] }], "refs/heads/release/1.ü/next");
  await expect.poll(async () => named(await settled("many"))).toBe(`${common},d1 ERRORED,n1 GREEN`);
  expect((await cluster.json("repo", "culprits", "many")).culprits).toMatchObject([{ commit: git.hashes.r1 }]);
  await cluster.ok("repo", "remove", "many");
}, 90_000);

test("a worker takes work only while its readiness command passes, and meanwhile the queue and its age are shown", async () => {
  const offer = ["--pool", "picky", "--ready-command", 'cat "$T/ready"', "--ready-interval", "100ms"];
  const worker = await cluster.startWorker({ name: "picky", offer });
  const described = async () => (await cluster.json("workers")).workers.find(({ name }) => name === "picky");
  const tasks = ["a", "b"].map((id, priority) => ({
    id,
    priority,
    script: "echo $ALLOT_TASK_ID >> $T/order",
    pools: ["picky"],
  }));
  const id = await cluster.submit({ tasks });
  await cluster.restart();
  await expect
    .poll(described)
    .toMatchObject({ state: "WORKER_STATE_UNREADY", cause: expect.stringContaining("No such file") });
  expect((await cluster.json("queue", "--pool", "picky", "--class", "land")).tasks).toMatchObject([
    { jobId: id, taskId: "b" },
    { place: 2 },
  ]);
  expect(await cluster.ok("queue")).toMatch(/picky +1 +land +land-bot +\w+ +b/);
  expect((await cluster.allot("queue", "--class", "nope")).stderr).toContain('there is no class "nope"');
  const metrics = await cluster.metrics();
  expect(metrics['allot_class_oldest_waiting_job_seconds{class="land"}']).toBeGreaterThan(0);
  expect(metrics['allot_class_oldest_running_job_seconds{class="land"}']).toBe(0);

  cluster.write("ready");
  await cluster.finished(id);
  expect(cluster.lines("order")).toEqual(["b", "a"]);
  rmSync(cluster.path("ready"));
  await expect.poll(described).toMatchObject({ state: "WORKER_STATE_UNREADY" });
  await worker.stop("SIGTERM");
});

test("a late tag kills nothing, and a superseded one runs when that is asked for", async () => {
  const job = (tag, tagOrder) => ({ basis: "pr-7", tag, tagOrder, tasks: [{ id: "t", script: until("tags") }] });
  const first = await cluster.submit(job("v1", 1));
  const newest = await cluster.submit(job("v3", 1_700_000_000_003));
  await cluster.restart();
  await expect(cluster.submit(job("v2", 2))).rejects.toThrow(`was superseded by job ${newest}`);
  expect((await cluster.allot("rerun", first)).stderr).toContain("--run-superseded");
  const again = (await cluster.ok("rerun", first, "--run-superseded")).trim();
  const late = (
    await cluster.ok("submit", cluster.write("v2.json", { requestor: "land-bot", ...job("v2", 2) }), "--run-superseded")
  ).trim();
  const twin = await cluster.submit(job("v3", 1_700_000_000_003));
  cluster.write("tags");
  const ended = await Promise.all([first, newest, again, late, twin].map((id) => cluster.finished(id)));
  expect(ended.map(({ job }) => job.state.slice(10))).toEqual(["KILLED", ...Array(4).fill("SUCCEEDED")]);
  await expect(cluster.submit(job("v2", 2))).rejects.toThrow("was superseded");
  expect(await cluster.ok("show", newest)).toContain("tagOrder: 1700000000003");
});

test("a command yields tasks in each form, they start while it runs, and its retry adds none twice", async () => {
  const script = `echo "{id: a, script: 'echo a$ALLOT_ATTEMPT >> $T/ran'}" >> "$ALLOT_TASKS"
    until [ -s $T/ran ]; do sleep 0.05; done
    [ $ALLOT_ATTEMPT = 2 ] || exit 1
    printf -- '- id: b\\n' >> "$ALLOT_TASKS"; sleep 0.3
    printf '  script: echo b >> $T/ran\\n- id: c\\n  needs: [b]\\n' >> "$ALLOT_TASKS"
    ${until("yielded")}; printf '  script: test -e $T/mended' >> "$ALLOT_TASKS"`;
  const id = await cluster.submit({ tasks: [{ id: "scan", yields: true, retries: 1, retryDelay: "1ms", script }] });
  await expect.poll(() => statesOf(id)).toEqual({ scan: "RUNNING", a: "SUCCEEDED", b: "SUCCEEDED" });
  await cluster.restart();
  cluster.write("yielded");
  expect(await attemptsOf(id)).toEqual({ scan: 2, a: 1, b: 1, c: 1 });
  cluster.write("mended");
  await cluster.ok("rerun", id, "--failed", "--wait");
  expect(cluster.lines("ran")).toEqual(["a1", "b"]);

  const slowly = `exec >> "$ALLOT_TASKS"; echo ---; printf -- '- id: \\303'; sleep 0.3; printf '\\251\\n'; sleep 0.3; echo '  argv: [true]'`;
  expect(await attemptsOf(await cluster.submit({ tasks: [{ id: "t", yields: true, script: slowly }] }))).toEqual({
    t: 1,
    é: 1,
  });

  for (const [line, cause] of [
    ["{id: x, scrip: y}", "$ALLOT_TASKS:1"],
    ["{id: x, script: y, needs: [z]}", 'there is no task "z"'],
  ]) {
    const bad = await cluster.submit({
      tasks: [{ id: "t", yields: true, script: `echo '${line}' > "$ALLOT_TASKS"; sleep 600` }],
    });
    expect((await cluster.finished(bad)).job.cause).toContain(cause);
  }
});

test("a handler yields too, and an input that fails its schema is not retried", async () => {
  const input = {
    "~standard": { validate: (value) => (value === 1 ? { value } : { issues: [{ message: "is not 1" }] }) },
  };
  const ran = deferred();
  const parent = (_, { addTasks }) => {
    addTasks([{ id: "child", handler: "child", input: 1 }]);
    return ran.promise;
  };
  const worker = startHandlerWorker({
    server: cluster.address,
    slots: 2,
    handlers: { parent, child: { input, run: () => ran.resolve() } },
  });
  const id = await cluster.submit({
    tasks: [
      { id: "parent", handler: "parent", yields: true },
      { id: "bad", handler: "child", input: 2, retries: 3 },
    ],
  });
  expect(await attemptsOf(id)).toEqual({ parent: 1, bad: 1, child: 1 });
  expect(await statesOf(id)).toEqual({ parent: "SUCCEEDED", bad: "FAILED", child: "SUCCEEDED" });
  await worker.drain();
});

test("fractions of a GPU share one id, across a restart", async () => {
  const script = `echo $ALLOT_TASK_ID $CUDA_VISIBLE_DEVICES >> $T/gpus; ${until("gpus-done")}`;
  const asking = (id, gpu) => cluster.submit({ defaults: { resources: { gpu } }, tasks: [{ id, script }] });
  const ids = [await asking("half", 0.5), await asking("most", 0.7)];
  await expect.poll(() => cluster.lines("gpus")).toHaveLength(2);
  await cluster.restart();
  ids.push(await asking("rest", 0.3), await asking("whole", 1), await asking("other-half", 0.5));
  await expect.poll(() => cluster.lines("gpus").sort()).toEqual(["half 0", "most 1", "other-half 0", "rest 1"]);
  cluster.write("gpus-done");
  for (const id of ids) await cluster.finished(id);
  expect(await cluster.ok("show", ids[0])).toContain("gpu: 0.5");
  expect(await cluster.ok("run", "--resource", "gpu=0.25", "--", "printenv", "CUDA_VISIBLE_DEVICES")).toMatch(/^\d\n$/);
  await expect(asking("odd", 1.5)).rejects.toThrow("a fraction from 0.001 to 0.999");
  cluster.write("trace.jsonl", await cluster.ok("admin", "history", "--since", "1h"));
  expect(await cluster.json("simulate", "trace.jsonl", "--slots", "4")).toMatchObject({ skipped: 0 });
  expect(cluster.lines("trace.jsonl").join()).toContain('"gpu":0.7');
});

test("a task that fails keeps its whole directory, and one that succeeds only its outputs", async () => {
  const script =
    "mkdir -p a/empty; echo x > .hidden; echo y > out; ln -s /etc/passwd link; mkfifo pipe; exit $ALLOT_INDEX";
  const id = await cluster.submit({
    tasks: [{ id: "t", array: 2, script, outputs: ["out"], keepFailedDirectory: true }],
  });
  await cluster.finished(id);
  const unreadable = await cluster.submit({
    tasks: [{ id: "t", script: 'touch f; echo no > "$ALLOT_RESULT"', keepFailedDirectory: true }],
  });
  await cluster.finished(unreadable);
  expect(await cluster.ok("download", unreadable, "--to", "other")).toContain("t/f");
  const listed = await cluster.ok("download", id, "--to", "kept");
  expect(listed.match(/t\W0\W.*/g)).toHaveLength(1);
  expect([readFileSync(cluster.path("kept/t/1/.hidden"), "utf8"), readlinkSync(cluster.path("kept/t/1/link"))]).toEqual(
    ["x\n", "/etc/passwd"],
  );
});

test("Scoot's defaults apply as a file, and the cluster's retries go to tasks that do not say", async () => {
  await cluster.ok("admin", "apply", `${ROOT}/docs/examples/scoot.yaml`);
  expect(await cluster.ok("admin", "classify", "team-diff-bot")).toContain("diff");
  await cluster.ok("admin", "apply", cluster.write("retries.yaml", "defaultRetries: 2"));
  await cluster.restart();
  const tasks = [{ id: "silent" }, { id: "none", retries: 0 }, { id: "own", retries: 1 }];
  const id = await cluster.submit({ defaults: { script: "false", retryDelay: "1ms" }, tasks });
  expect(await attemptsOf(id)).toEqual({ silent: 3, none: 1, own: 2 });
  expect(await cluster.ok("show", id, "none")).toContain("retries: 0");
});

test("a client can be told to wait for a scheduler that is not up yet", async () => {
  await cluster.scheduler.stop("SIGTERM");
  const client = new Client({ server: cluster.address, waitForServerMs: 60_000 });
  const [status, waiting] = [client.admin.status(), cluster.spawn(["jobs", "--wait-for-server", "1m"])];
  expect((await cluster.allot("jobs")).stderr).toContain("cannot reach a scheduler");
  await cluster.startScheduler();
  expect([(await waiting.ended).code, await status]).toMatchObject([0, { liveJobs: 0 }]);
  client.close();
});
