// The daily work of a farm, through the command line.

import { afterAll, beforeAll, expect, test } from "vitest";
import { JobService } from "../../lib/wire/gen/allot/v1/job_service_pb.js";
import { listed, logOf } from "../support/fixtures.js";
import { GitRepo, numbered } from "../support/git-repo.js";
import { ROOT } from "../support/processes.js";
import { until } from "../support/real-cluster.js";
import { TeamCluster } from "../support/teams.js";

const cluster = new TeamCluster();
const teams = {};
const idle = { id: "t", argv: ["true"], pools: ["nowhere"] };
const stateOf = async (id) => (await cluster.client.job(id).status()).state;

beforeAll(async () => {
  await cluster.start();
  await cluster.startWorker({ slots: 3, name: "w1", offer: ["--label", "os=linux"] });
  [teams.land, teams.diff] = [await cluster.addTeam("land"), await cluster.addTeam("diff", "--max-priority", "5")];
});
afterAll(() => cluster.stop());

test("a rerun runs only the failed shard, and what needs it gets every shard's result and outputs", async () => {
  const shard = `echo $ALLOT_TASK_ID >> $T/ran; cat needs/build/app > part; echo $ALLOT_INDEX > "$ALLOT_RESULT"
    echo log$ALLOT_INDEX; [ $ALLOT_INDEX -lt 2 ] || [ -e $T/mended$ALLOT_INDEX ]`;
  const added = JSON.stringify({ id: "test", script: shard, array: 4, needs: "build", outputs: "part" });
  const tasks = [
    {
      id: "build",
      script: `echo build >> $T/ran; echo app > app; cp ${cluster.write("added.json", added)} "$ALLOT_TASKS"`,
      outputs: ["app"],
    },
    {
      id: "sum",
      needs: ["build"],
      when: "always",
      script: 'cat needs/test*/part needs/test/*/part "$ALLOT_NEEDS" 2>&-; echo " $ALLOT_OUTCOME $ALLOT_OUTCOMES"',
    },
  ];
  const first = await cluster.submit({ tasks });
  await cluster.finished(first);
  expect(await cluster.ok("logs", first, "sum")).toContain(
    ' failed {"build":"failed","test[2]":"failed","test[3]":"failed"}',
  );
  expect((await cluster.ok("logs", first, "--state", "failed")).match(/log\d/g).sort()).toEqual(["log2", "log3"]);
  for (const name of ["ran", "mended2", "mended3"]) cluster.write(name);

  const second = JSON.parse((await cluster.allot("rerun", first, "test[2]", "--wait", "--json")).stdout).jobId;
  expect([cluster.lines("ran"), await stateOf(second)]).toEqual([["test[2]"], "failed"]);
  await cluster.ok("drain", "w1");
  const { jobId: third } = await cluster.json("rerun", second, "--failed");
  await cluster.restart();
  await cluster.client.admin.reinstate("w1");
  expect((await cluster.finished(third)).job.counts).toMatchObject({ total: 6, succeeded: 6 });
  expect(cluster.lines("ran")).toEqual(["test[2]", "test[3]"]);
  expect(await cluster.ok("logs", third, "sum")).toBe(
    `${"app\n".repeat(4)}{"test":[0,1,2,3]} succeeded {"build":"succeeded"}\n`,
  );
  expect((await cluster.ok("download", third, "--to", "out")).trim().split("\n")).toHaveLength(5);
  expect(await cluster.ok("status", third, "build")).toContain(`carried over from job ${first}`);
  expect(await cluster.ok("show", third, "test[1]")).toContain("$ALLOT_INDEX -lt 2");
  expect((await cluster.allot("rerun", third, "--failed")).stderr).toContain(
    "has succeeded, so there is nothing to run again",
  );
  expect((await cluster.allot("rerun", third, "tset")).stderr).toContain('has no task "tset"');
});

test("a rerun of only a skipped task is refused, and a log that is elsewhere says so", async () => {
  const tasks = [
    { id: "a", script: "echo no; exit 3" },
    { id: "b", argv: ["true"], needs: ["a"] },
    { id: "c", argv: ["true"] },
  ];
  const id = await cluster.submit({ tasks });
  await cluster.finished(id);
  expect((await cluster.allot("rerun", id, "b")).stderr).toContain('skipped "b", and would again; add --failed');
  const again = await cluster.client.job(id).rerun({ taskIds: ["c"] });
  expect(await cluster.allot("logs", again.id, "a")).toEqual({
    code: 0,
    stdout: "",
    stderr: expect.stringContaining("carried over"),
  });
});

test("a task learns how the job that it needs has ended, and a rerun of it carries over too", async () => {
  const failed = await cluster.submit({ tasks: [{ id: "t", argv: ["false"] }] });
  const tasks = [
    { id: "a", script: "echo $ALLOT_OUTCOME $ALLOT_OUTCOMES" },
    { id: "b", argv: ["false"] },
  ];
  const id = await cluster.submit({ needs: [failed], when: "always", tasks });
  expect((await logOf(cluster, id)).stdout).toBe(`failed {"${failed}":"failed"}\n`);
  const again = await cluster.client.job(id).rerun({ failed: true });
  expect((await cluster.finished(again.id)).tasks.map(({ attempts }) => attempts[0].worker)).toEqual(["", "w1"]);
});

test("holds and priorities outlive a restart, are recorded, and are a team's own", async () => {
  const ids = [];
  for (const name of ["a", "b"])
    ids.push((await teams.diff.client.submit({ requestor: "diff", name, tasks: [idle] })).id);
  const mixed = await teams.diff.allot("hold", ids[0], "nosuchjob", ids[1].slice(-7).toUpperCase());
  expect([mixed.code, mixed.stdout.match(/held by diff/g).length, mixed.stderr]).toEqual([
    1,
    2,
    expect.stringContaining('no job "nosuchjob"'),
  ]);
  expect((await teams.diff.allot("priority", ids[0], "6")).stderr).toContain("may not set a priority above 5");
  expect((await teams.land.allot("release", ids[0])).stderr).toContain("there is no job");
  expect((await cluster.allot("rerun", ids[0], "--failed")).stderr).toContain("has not ended");
  await cluster.ok("priority", ids[0], "-2");
  await cluster.restart();
  expect((await cluster.status(ids[0])).job).toMatchObject({ heldBy: "diff", priority: -2 });
  expect(await cluster.ok("admin", "changes")).toMatch(
    new RegExp(`admin +give priority -2 to job ${ids[0]}\n.* diff +hold job ${ids[1]}`),
  );
  expect((await cluster.allot("status", ids[0].slice(0, 4))).stderr).toContain("several jobs' ids start or end with");
  await cluster.ok("kill", ...ids);
  expect((await cluster.status(ids[0])).job).toMatchObject({ state: "JOB_STATE_KILLED", heldBy: "", priority: -2 });
  expect((await cluster.allot("hold", ids[0])).stderr).toContain("has ended");
});

test("a kill by filter says how many, asks first, and spares other teams and later jobs", async () => {
  const submit = (requestor) => cluster.submit({ requestor, name: "bulk", tasks: [idle] });
  const [theirs, ...own] = await Promise.all(["land", ...Array(600).fill("diff-x")].map(submit));
  expect(await teams.diff.allot("kill", "--name", "bulk")).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("would kill 600 jobs"),
  });
  const onTerminal = (input) =>
    cluster.launch(
      ["script", "-qec", `${process.execPath} ${ROOT}dist/services/cli/main.js kill --class land`, "/dev/null"],
      { input },
    ).ended;
  expect(await onTerminal("n\n")).toMatchObject({
    code: 1,
    stdout: expect.stringMatching(/kill 1 job, .* Go on\?.*nothing was killed/s),
  });

  const { lastJobId } = await cluster.connection.call(JobService.method.killJobs, { name: "bulk", dryRun: true });
  const later = await submit("diff-x");
  expect(await teams.diff.connection.call(JobService.method.killJobs, { name: "bulk", lastJobId })).toMatchObject({
    jobs: 600,
  });
  expect(await Promise.all([theirs, own[0], own[599], later].map(stateOf))).toEqual([
    "waiting",
    "killed",
    "killed",
    "waiting",
  ]);
  expect((await onTerminal("y\n")).stdout).toContain("killed 1 job");
  expect(await cluster.ok("kill", "--requestor", "diff-x", "--yes", "--reason", "spam")).toBe(
    "killed 1 job, with 0 running tasks\n",
  );
  expect((await cluster.status(later)).job.cause).toBe("killed by admin: spam");
  for (const args of [[], [later, "--class", "diff"], ["--tag", "", "--class", "land", "--yes"]])
    expect((await cluster.allot("kill", ...args)).code).toBe(2);
});

test("a dry run stores nothing, and what `show` prints runs as the first did", async () => {
  cluster.write("given", "input\n");
  const file = cluster.write(
    "job.yaml",
    `requestor: land-dry\nenv: { A: job, B: job, P: "a:$PATH" }\ndefaults: { inputs: given }\ntasks:\n- { id: t, script: cat given; echo $A $B $C, env: { B: own, C: own } }\n`,
  );
  const mac = cluster.write("mac.yaml", {
    requestor: "diff",
    tasks: [{ id: "t", argv: ["true"], labels: { os: "mac" } }],
  });
  expect(await cluster.allot("submit", file, "--dry-run")).toMatchObject({
    stdout: expect.stringMatching(/1 task in class land.*t +1 +w1/s),
    stderr: expect.stringContaining('keeps "$PATH"'),
  });
  expect(await cluster.ok("submit", mac, "--dry-run")).toContain('no worker in pool "default" has the label os=mac');
  await expect(teams.diff.client.check({ requestor: "diff", tasks: [{ ...idle, secrets: ["NONE"] }] })).rejects.toThrow(
    "has no secret",
  );
  expect((await cluster.json("jobs", "--requestor", "land-dry")).jobs).toEqual([]);

  const id = (await cluster.ok("submit", file, "--env", "C=a=b", "--priority", "7")).trim();
  for (const flags of [[], ["--json"]]) {
    const again = (
      await cluster.ok("submit", cluster.write("elsewhere/again", await cluster.ok("show", id, ...flags)))
    ).trim();
    expect([again === id, (await logOf(cluster, again)).stdout, (await cluster.status(again)).job.priority]).toEqual([
      false,
      "input\njob own a=b\n",
      7,
    ]);
  }
  const job = { requestor: "land", defaults: { script: "echo $A" }, env: { A: "by the API" }, tasks: [{ id: "t" }] };
  expect(
    (await logOf(cluster, (await cluster.connection.call(JobService.method.submitJob, { job })).jobId)).stdout,
  ).toBe("by the API\n");
});

test("defaults that would make a small job huge are refused", async () => {
  const job = { requestor: "land", defaults: { script: "x".repeat(100_000) }, tasks: listed(2_000) };
  await expect(cluster.connection.call(JobService.method.submitJob, { job })).rejects.toThrow("make the job too large");
});

test("at a commit, other variables or an edited copy share no run, and what is carried over is no new run", async () => {
  new GitRepo(cluster.path("app.git")).push(numbered(1, 1));
  const tasks = [
    { id: "say", script: "echo said $WORD" },
    { id: "bad", argv: ["false"] },
  ];
  await cluster.ok("repo", "add", cluster.write("app.json", { name: "app", url: "app.git", requestor: "land", tasks }));
  const at = (fields) => cluster.client.submit({ requestor: "land", repo: "app", tasks: [{ id: "say" }], ...fields });
  const plain = await at();
  await plain.wait();
  expect((await logOf(cluster, (await at({ env: { WORD: "more" } })).id)).stdout).toBe("said more\n");
  const copy = await plain.definition();
  copy.tasks[0].script = "echo edited";
  expect((await logOf(cluster, (await at(copy)).id)).stdout).toBe("edited\n");

  const both = await at({ tasks: [], kind: "forced" });
  await both.wait();
  const again = await both.rerun({ taskIds: ["say"] });
  await again.wait();
  const { runs } = await cluster.json("repo", "runs", "app");
  expect(runs.filter(({ jobId }) => jobId === again.id)).toMatchObject([{ task: "say" }]);
  await cluster.ok("repo", "remove", "app");
});

test("a drain has a reason that outlives a restart, lists the worker's tasks, and waits for them", async () => {
  const id = await cluster.submit({ tasks: [{ id: "long", script: until("drained") }] });
  await expect.poll(() => stateOf(id)).toBe("running");
  const draining = cluster.spawn(["drain", "w1", "--reason", "new disk", "--wait"]);
  await draining.line(/waiting for 1 task/);
  await cluster.restart();
  await expect
    .poll(() => cluster.ok("workers", "w1"))
    .toMatch(new RegExp(`offline .* drained by admin: new disk.*${id} +long +land-bot`, "s"));
  expect((await teams.diff.allot("workers", "w1")).stdout).toMatch(/new disk\n\nIt runs 1 task in all.\n$/);
  cluster.write("drained");
  expect([(await draining.ended).code, await stateOf(id)]).toEqual([0, "succeeded"]);
  await cluster.client.admin.reinstate("w1");
});

test("status lists the tests that Vitest failed, marks one that passed on a retry, and notes a broken report", async () => {
  const tests = `import { expect, test } from "${ROOT}node_modules/vitest/dist/index.js";
    test("adds", () => expect(1 + 1).toBe(3));
    test("is lucky", () => expect(process.env.ALLOT_ATTEMPT).toBe("2"));
    test("is fine", () => {});`;
  cluster.write("cart.test.mjs", tests);
  const script = `${process.execPath} ${ROOT}node_modules/vitest/vitest.mjs run --reporter junit --outputFile out/junit.xml`;
  const tasks = [
    { id: "unit", script, inputs: ["cart.test.mjs"], reports: ["out"], retries: 1, retryDelay: "1ms" },
    {
      id: "broken",
      script: `echo '<testsuite><testcase' > a.xml; ln -s ${cluster.path("config.json")} b.xml`,
      reports: ["*.xml", "none.xml"],
    },
  ];
  const id = await cluster.submit({ tasks });
  const [, broken] = (await cluster.finished(id)).tasks;
  expect(broken).toMatchObject({ state: "TASK_STATE_SUCCEEDED" });
  expect(broken.attempts[0].tests.note).toMatch(
    /"b.xml" is a link that leads out.*no report "none.xml"; a.xml: is cut short/,
  );
  await cluster.restart();
  const status = await cluster.ok("status", id);
  expect(status).toMatch(/2 failed, 1 passed.*1 failed, 2 passed.*note: /s);
  expect(status).toMatch(
    /Failed tests:\nunit: cart.test.mjs > adds\n +expected 2 to be 3.*\nunit: cart.test.mjs > is lucky \(passed on a retry\)/,
  );
  expect(await cluster.ok("status", id, "unit")).toContain("cart.test.mjs:2");
});
