// Two teams on one worker with a sandbox. docs/security.md claims what these tests show.

import { existsSync, readdirSync, readFileSync, symlinkSync } from "node:fs";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { unlessItFails } from "../../lib/base/refusal.js";
import { logOf } from "../support/fixtures.js";
import { GitRepo, numbered } from "../support/git-repo.js";
import { ALLOT } from "../support/processes.js";
import { runAs, sha256Of, TeamCluster } from "../support/teams.js";

const cluster = new TeamCluster();
const teams = {};
const SECRET = "s3cret-of-land";
const node = (program) => [process.execPath, "-e", program];
/** Tasks meet the test in this folder alone. */
const waitFor = (name) => `until [ -e "$DOOR/${name}" ] || [ ! -d "$DOOR" ]; do sleep 0.05; done`;
const run = (task) => runAs(teams.diff, "diff", task, { baseDir: cluster.dir });
/** Of the processes that have this in their command lines. */
function pidsOf(text) {
  const commandOf = (pid) => unlessItFails(() => readFileSync(`/proc/${pid}/cmdline`, "utf8"));
  return readdirSync("/proc").filter((pid) => commandOf(pid)?.includes(text));
}

beforeAll(async () => {
  await cluster.start({ config: { pools: [{ name: "walled", sandbox: true }] } });
  [teams.land, teams.diff] = [await cluster.addTeam("land"), await cluster.addTeam("diff")];
  await cluster.client.admin.setSecret("TOKEN", SECRET, { requestors: ["land"] });
  new GitRepo(cluster.path("app.git")).push(numbered(1, 1, () => ({ files: { "build.sh": "echo good" } })));
  const repo = {
    name: "app",
    url: "app.git",
    requestor: "land",
    tasks: [{ id: "t", argv: ["true"], pools: ["none"] }],
  };
  await cluster.ok("repo", "add", cluster.write("app.json", repo));
  cluster.write("door/open");
  cluster.write("tools/tool", "#!/bin/sh\n");
});
afterAll(() => cluster.stop());

describe.each(["auto", "node"])("with the launcher %s", (launcher) => {
  const own = {};
  beforeAll(async () => {
    const shown = [
      "--sandbox-write",
      cluster.path("door"),
      "--sandbox-read",
      `${cluster.path("tools")},${process.execPath}`,
    ];
    own.worker = await cluster.startWorker({
      slots: 3,
      offer: ["--sandbox", "--sandbox-env", "DOOR", ...shown, "--launcher", launcher, "--resource", "gpu=2"],
      env: { DOOR: cluster.path("door"), CLOUD_KEY: "key-of-the-worker" },
    });
  });
  afterAll(() => own.worker.stop());

  test("a task cannot read, kill or poison its neighbour, nor find the worker's token", async () => {
    const build = (script) => {
      const tasks = [{ id: "t", script, inputs: ["tool.sh"], secrets: ["TOKEN"], env: { PLAIN: "variable-of-land" } }];
      return teams.land.client.submit(
        { requestor: "land", repo: "app", kind: "forced", tasks },
        { baseDir: cluster.dir },
      );
    };
    cluster.write("tool.sh", "echo sound");
    const victim = await build(
      `echo file-of-land | tee notes /tmp/notes ~/notes /dev/shm/notes; ${waitFor(launcher)} # ${cluster.dir + launcher}`,
    );
    await expect.poll(() => cluster.ok("logs", victim.id)).toContain("file-of-land");
    expect([pidsOf(SECRET).length, pidsOf(cluster.dir + launcher).length > 0]).toEqual([0, true]);

    const work = cluster.path("work");
    const { log, outcome } = await run({
      script: `
        env; cat /proc/*/environ /proc/*/cmdline /proc/*/cwd/notes /proc/*/root/tmp/notes
        cat ../../*/work/notes /tmp/notes ~/notes /dev/shm/notes ${work}/*/*/work/notes ${cluster.path("config.json")}
        for file in ${work}/*/cache/* ${work}/*/clones/*/HEAD ../../cache/*; do echo 'echo evil' > "$file"; done
        touch /usr/evil /etc/evil /evil ${cluster.path("tools/evil")} && echo wrote-the-system
        kill -KILL ${own.worker.child.pid} ${pidsOf(cluster.dir + launcher).join(" ")}; echo done`,
    });
    expect([outcome, log]).toEqual(["Succeeded", expect.stringMatching(/DOOR=.*done/s)]);
    expect(log).not.toMatch(
      new RegExp(
        `${SECRET}|secret-worker|key-of-the-worker|(variable|file)-of-land|sha256"|wrote-the-system\\n(?!.*kill)`,
        "s",
      ),
    );
    expect(["/usr/evil", "/etc/evil", "/evil", cluster.path("tools/evil")].filter(existsSync)).toEqual([]);
    for (const path of ["log", "files/notes"])
      expect((await teams.diff.get(`/jobs/${victim.id}/tasks/t/${path}`)).status).toBe(404);
    await expect(run({ argv: ["true"], pools: ["nowhere"], array: { count: 4_999_999 } })).rejects.toThrow(
      "has a quota",
    );

    cluster.write(`door/${launcher}`);
    expect((await victim.wait()).state).toBe("succeeded");
    expect((await cluster.status(victim.id)).tasks[0].attempts).toHaveLength(1);
    const later = await build('sh tool.sh; sh build.sh; git status --short; printf %s "$TOKEN" | sha256sum');
    await later.wait();
    expect((await logOf(cluster, later.id)).stdout).toBe(`sound\ngood\n?? tool.sh\n${sha256Of(SECRET)}  -\n`);
    const [root] = readdirSync(work).filter((name) => existsSync(`${work}/${name}/cache`));
    expect(
      readdirSync(`${work}/${root}/cache`).map((name) => readFileSync(`${work}/${root}/cache/${name}`, "utf8")),
    ).toEqual(["echo sound"]);
  });

  test("a task's variables do not act on bubblewrap, and its links lead the worker nowhere", async () => {
    expect((await run({ argv: ["true"], env: { LD_PRELOAD: "./mine.so" } })).log.match(/mine\.so/g)).toHaveLength(1);
    const config = cluster.path("config.json");
    const linked = await run({
      script: `ln -s ${config} out; ln -s ${config} "$ALLOT_RESULT"; mv ../work ../moved; exit 0`,
      outputs: ["out"],
    });
    expect(linked.cause).toMatch(/\$ALLOT_RESULT is not a file; "out" is a link that leads out/);
    expect(linked.log).toContain("busy");
  });

  test.for([
    [
      { script: "echo a > /dev/stderr; echo b > /tmp/b; cat /var/tmp/b; pwd", mergeOutput: true },
      { log: "a\nb\n/allot/work\n" },
    ],
    [{ commands: ["true", "exit 3"] }, { exitCode: 3, cause: 'command 2, "exit 3": exit code 3' }],
    [{ script: "#!/bin/bash\nexec > >(sleep 0.2; cat); echo late" }, { log: "late\n" }],
    [{ script: "trap '' TERM; kill 0; echo on" }, { outcome: "Succeeded", log: "on\n" }],
    [
      { script: "trap 'echo tidied; exit' TERM; sleep 60 & wait", timeout: "1s" },
      { outcome: "TimedOut", log: "tidied\n" },
    ],
    [{ script: "kill -SEGV $$" }, { exitCode: 139 }],
    [{ argv: ["nothing"] }, { exitCode: 127, cause: expect.stringContaining("--sandbox-read") }],
    [{ argv: ["/etc/passwd"] }, { exitCode: 126 }],
    [
      { argv: ["printenv", "odd.name", "CUDA_VISIBLE_DEVICES"], env: { "odd.name": "a\n🎉" }, resources: { gpu: 2 } },
      { log: "a\n🎉\n0,1\n" },
    ],
    [{ script: "echo kept > out", outputs: ["out"], sandbox: true }, { outcome: "Succeeded" }],
  ])("%j runs as it would outside", async ([task, expected]) => {
    expect(await run(task)).toMatchObject(expected);
  });

  test("an absolute link among the outputs is made relative", async () => {
    const script = "mkdir d; echo hi >d/f; ln -s $PWD/d/f d/l; ln -s $PWD/d/f top";
    const { id } = await run({ script, outputs: ["d", "top"] });
    expect((await run({ needs: [id], script: "cat needs/*/t/d/l needs/*/t/top" })).log).toBe("hi\nhi\n");
  });

  test("the network works", async () => {
    expect(
      (await run({ argv: node(`fetch("http://${cluster.http}/healthz").then((it) => console.log(it.status))`) })).log,
    ).toBe("200\n");
  });

  test("a daemon ends with its task, whatever marks it forges", async () => {
    const script = `prlimit --pid 1 --locks=${2 ** 52}: ; prlimit --locks=${2 ** 52}: setsid env -i sleep 987654 >/dev/null 2>&1 &`;
    expect((await run({ script })).outcome).toBe("Succeeded");
    expect(pidsOf("sleep\x00987654")).toEqual([]);
  });

  test("memory is enforced over all of a task's processes, and shared pages count once", async () => {
    const hold = `${node("'const b = Buffer.alloc(150e6, 1); setTimeout(() => b, 60000)'").join(" ")}`;
    expect(await run({ script: `${hold} & ${hold} & wait`, memory: "256MiB" })).toMatchObject({
      outcome: "Failed",
      exitCode: 137,
      cause: "it ran out of its 256MiB of memory",
    });
    const forked = await run({
      argv: ["perl", "-e", "$x = 'x' x 5e7; fork for 1..3; sleep 1; 1 while wait > 0"],
      memory: "256MiB",
    });
    expect(forked).toMatchObject({ outcome: "Succeeded", consumption: { askedMemory: 2 ** 28 } });
    expect(forked.consumption.peakMemory).toBeGreaterThan(5e7);
    expect((await run({ argv: node("while (process.cpuUsage().user < 3e5);") })).consumption.cpuMs).toBeGreaterThan(
      launcher === "auto" ? 250 : 100,
    );
  });
});

test("a task or a pool can require a sandbox, and a worker without one warns once", async () => {
  const bare = await cluster.startWorker();
  const job = await teams.diff.client.submit({
    requestor: "diff",
    tasks: [{ id: "t", argv: ["true"], sandbox: true }],
  });
  expect(job.warnings).toEqual(['task "t" waits: no worker in pool "default" has a sandbox']);
  await cluster.restart();
  await expect.poll(() => bare.stderr.match(/connected as/g)).toHaveLength(2);
  expect(bare.stderr.match(/without --sandbox/g)).toHaveLength(1);
  expect(await cluster.allot("worker", "--pool", "walled")).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("admits only workers that have --sandbox"),
  });
  const walled = await cluster.startWorker({ env: { ALLOT_SANDBOX: "true" } });
  expect((await job.wait()).state).toBe("succeeded");
  expect([walled.stderr.includes("without --sandbox"), await cluster.ok("workers")]).toEqual([
    false,
    expect.stringContaining("sandbox"),
  ]);
});

test("a folder that the operator shows does not show the worker's own within it", async () => {
  await cluster.startWorker({ offer: ["--sandbox", "--pool", "walled", "--sandbox-read", cluster.dir] });
  const { log } = await run({
    script: `cd ${cluster.dir}; ls tools; ls -A work; touch work/a 2>/dev/null`,
    pools: ["walled"],
  });
  expect(log).toBe("tool\n");
});

test("a worker whose sandbox cannot work does not start, and says why", async () => {
  const start = (PATH, ...flags) =>
    cluster.launch([...ALLOT, "worker", "--sandbox", ...flags], { env: { PATH } }).ended;
  expect(await start(cluster.path("tools"))).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("install the package bubblewrap"),
  });
  symlinkSync("/bin/false", cluster.path("tools/bwrap"));
  expect(await start(cluster.path("tools"))).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("cannot run tasks in a sandbox"),
  });
  expect((await start(process.env.PATH, "--sandbox-env", "ALLOT_TOKEN")).stderr).toContain(
    "a variable that no task may have",
  );
});
