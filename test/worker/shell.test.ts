import { execFileSync } from "node:child_process";
import { constants } from "node:os";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { isAlive, logOf, resultsOf, sharedCluster } from "../support/fixtures.js";
import { until } from "../support/real-cluster.js";

const cluster = sharedCluster();
const IS_LINUX = process.platform === "linux";

/** The last of each task, by its id, once the job has ended. */
async function attemptsOf(jobId) {
  const [job, attempts] = [cluster.client.job(jobId), {}];
  await job.wait();
  for await (const task of job.tasks()) attempts[task.id] = task.attempts.at(-1);
  return attempts;
}

async function runOne(fields) {
  const id = await cluster.submit({ tasks: [{ id: "t", ...fields }] });
  const { outcome, exitCode, cause } = (await attemptsOf(id)).t;
  return { outcome, exitCode, cause, ...(await logOf(cluster, id)) };
}

describe.each(IS_LINUX ? ["auto", "node"] : ["node"])("with the launcher %s", (launcher) => {
  const own = {};
  beforeAll(async () => {
    own.worker = await cluster.startWorker({ slots: 8, offer: ["--launcher", launcher] });
  });
  afterAll(() => own.worker.stop());

  test("the worker says which it uses", async () => {
    expect(await own.worker.line(/starts processes with/)).toContain(
      launcher === "auto" ? "posix_spawn" : "Node's spawn",
    );
  });

  test.runIf(IS_LINUX)(
    "an attempt records its peak memory and CPU time, which `status` shows beside what it asked for",
    async () => {
      const program =
        "const held = Buffer.alloc(2e8, 1); while (process.cpuUsage().user < 6e5); setTimeout(() => held, 1200)";
      const tasks = [
        { id: "large", argv: [process.execPath, "-e", program], memory: "1GiB", slots: 2 },
        { id: "small", argv: ["sleep", "0.2"] },
      ];
      const id = await cluster.submit({ tasks });
      const { large, small } = await attemptsOf(id);
      const within = (least, most) => expect.toSatisfy((value) => value > least && value < most);
      expect(large.consumption).toMatchObject({ peakMemory: within(2e8, 4e8), cpuMs: within(550, 1e5), askedSlots: 2 });
      expect(small.consumption).toMatchObject({ peakMemory: within(0, 2e7), cpuMs: within(-1, 150) });
      expect(await cluster.ok("status", id)).toMatch(/MiB of 1GiB +[\d.]+m?s \([\d.]+ of 2 slots\)/);
    },
  );

  test.for([
    [{ script: "set -e; echo warning > /dev/stderr" }, "", "warning\n"],
    [{ script: "seq 3 | tee /dev/stderr" }, "1\n2\n3\n", "1\n2\n3\n"],
    [{ script: "echo a; echo b > /dev/stdout; echo c >> /dev/fd/1; cat /dev/stdin" }, "a\nb\nc\n", ""],
    [{ script: "yes | head -1" }, "y\n", ""],
    [{ script: "set -x; echo 1; echo 2", mergeOutput: true }, "+ echo 1\n1\n+ echo 2\n2\n", ""],
    [{ script: "#!/usr/bin/env bash\nset -euo pipefail\n[[ 1 ]] && echo ok" }, "ok\n", ""],
    [{ script: `\ufeff#! ${process.execPath}\r\nconsole.log("ok");\r\n` }, "ok\n", ""],
    [{ script: "false\necho $0" }, "t\n", ""],
    [{ script: "echo 'echo plain $1' > x; chmod +x x; ./x 1" }, "plain 1\n", ""],
    [{ script: "(sleep 0.2; echo late) & echo early" }, "early\nlate\n", ""],
    [{ argv: ["printenv", "odd.name", "LINES2"], env: { "odd.name": "1", LINES2: "a\n🎉" } }, "1\na\n🎉\n", ""],
    [
      { commands: ["cd /; A='it'\\''s'", "echo $A >&2", "pwd"] },
      "$ cd /; A='it'\\''s'\n$ echo $A >&2\nit's\n$ pwd\n/\n",
      "",
    ],
    [
      { commands: ["echo 1 # note", "cat <<E\n2\nE"], mergeOutput: false },
      "1\n2\n",
      "$ echo 1 # note\n$ cat <<E\n2\nE\n",
    ],
  ])("%j works as in a terminal", async ([fields, stdout, stderr]) => {
    expect(await runOne(fields)).toMatchObject({ outcome: "Succeeded", stdout, stderr });
  });

  test.for(["true", "touch x", "chmod 500 .", "echo 1 >> $ALLOT_NEEDS", "rm $ALLOT_NEEDS", "touch ../x", "rmdir $PWD"])(
    "after %j, the next task has a directory as new",
    async (script) => {
      const { stdout: earlier } = await runOne({ script: `pwd; ${script}` });
      const { stdout } = await runOne({ script: "pwd; ls -ld . | cut -c1-10; ls -A . ..; cat $ALLOT_NEEDS" });
      expect(stdout).toMatch(/^\S+\ndrwx------\n\.:\n\n\.\.:\nneeds.json\nwork\n\{}$/);
      expect(stdout).not.toContain(earlier);
    },
  );

  test("merged output keeps the order in which it was written", async () => {
    const script = "for i in $(seq 2000); do echo $i >&$((i % 2 + 1)); done";
    const lines = Array.from({ length: 2_000 }, (_, index) => `${index + 1}\n`);
    expect((await runOne({ script, mergeOutput: true })).stdout).toBe(lines.join(""));
  });

  test("a flood of output does not stall, and its end is kept", async () => {
    const { outcome, stdout } = await runOne({ script: "head -c 100000000 /dev/zero; echo end" });
    expect([outcome, stdout.slice(-4)]).toEqual(["Succeeded", "end\n"]);
  });

  test.runIf(IS_LINUX)("it starts with no signal blocked or ignored, and none of the worker's files open", async () => {
    const { stdout } = await runOne({ argv: ["grep", "^Sig[BI]", "/proc/self/status"] });
    expect(stdout).toMatch(/^SigBlk:\t0+\nSigIgn:\t0+\n$/);
    expect((await runOne({ argv: ["ls", "/proc/self/fd"] })).stdout).toBe(
      execFileSync("ls", ["/proc/self/fd"]).toString(),
    );
  });

  test.for([
    [["true", "false", "echo never"], 1, 'command 2, "false": exit code 1'],
    [["echo oops; exit 3", "echo never"], 3, 'command 1, "echo oops; exit 3": exit code 3: oops'],
    [["false && true", "echo never"], 1, 'command 1, "false && true": exit code 1'],
    [["(exit 3) | cat", "exit $PIPESTATUS", "echo never"], 3, 'command 2, "exit $PIPESTATUS": exit code 3'],
    [["false && mkdir d", "echo never $_"], 1, 'command 1, "false && mkdir d": exit code 1'],
    [["exec >log 2>&1", "echo x", "false"], 1, 'command 3, "false": exit code 1'],
    [["set +e", "! true", "echo never"], 1, 'command 2, "! true": exit code 1'],
    [["false\necho never"], 1, 'command 1, "false": exit code 1'],
    [["echo 'open", "echo never'"], 2, expect.stringMatching(/^command 1, "echo 'open": exit code 2: /)],
  ])("the commands %j stop at the first failure, and name it", async ([commands, exitCode, cause]) => {
    const ended = await runOne({ commands });
    expect(ended).toMatchObject({ outcome: "Failed", exitCode, cause });
    expect(ended.stdout).not.toMatch(/^never/m);
  });

  test("a command sees what bash remembers of the one before, and may end in a backslash", async () => {
    const commands = ["mkdir d", "cd $_", "basename $PWD \\\n", "true | (exit 3) | true", "declare -p PIPESTATUS"];
    expect(await runOne({ commands, mergeOutput: false })).toMatchObject({
      outcome: "Succeeded",
      stdout: 'd\ndeclare -a PIPESTATUS=([0]="0" [1]="3" [2]="0")\n',
    });
  });

  test("a command that ends the shell early is in the log", async () => {
    const { outcome, stderr } = await runOne({ commands: ["exit 0", "false"] });
    expect([outcome, stderr]).toEqual(["Succeeded", "[allot: command 1 ended the shell, with 1 command not run]\n"]);
  });

  test("a timeout names the command that hung", async () => {
    const { cause } = await runOne({ commands: ["true", "sleep 600"], timeout: "2s" });
    expect(cause).toBe('command 2, "sleep 600": timed out after 2s');
  });

  test.for([
    [{ argv: ["no-such-program"] }, 127, /no such program/],
    [{ argv: ["true"], env: { PATH: "/nowhere" } }, 127, /no such program/],
    [{ argv: ["/"] }, 126, /not an executable file/],
    [{ argv: ["/etc/passwd"] }, 126, /not an executable file/],
    [{ script: "#!/no/such/shell\ntrue" }, 127, /"\/no\/such\/shell": no such program/],
    [{ script: "exit 255" }, 255, /^exit code 255$/],
  ])("%j fails as in a shell", async ([fields, exitCode, cause]) => {
    expect(await runOne(fields)).toMatchObject({ outcome: "Failed", exitCode, cause: expect.stringMatching(cause) });
  });

  test("a program without a #! line is run by sh, and one whose interpreter is missing fails", async () => {
    for (const [name, text] of [
      ["plain", "echo $1"],
      ["windows", "#!/bin/sh\r\necho 1\r\n"],
    ])
      execFileSync("chmod", ["+x", cluster.write(name, text)]);
    expect(await runOne({ argv: [cluster.path("plain"), "a"] })).toMatchObject({ exitCode: 0, stdout: "a\n" });
    expect(await runOne({ argv: [cluster.path("windows")] })).toMatchObject({ outcome: "Failed", exitCode: 127 });
  });

  test.runIf(IS_LINUX)("every signal that ends a process is a failure that names it", async () => {
    const { SIGCHLD, SIGCONT, SIGURG, SIGWINCH, SIGSTOP, SIGTSTP, SIGTTIN, SIGTTOU } = constants.signals;
    const harmless = [SIGCHLD, SIGCONT, SIGURG, SIGWINCH, SIGTSTP, SIGTTIN, SIGTTOU];
    const signals = Array.from({ length: 64 }, (_, index) => index + 1).filter((it) => it !== SIGSTOP);
    const tasks = signals.map((signal) => ({ id: `${signal}`, script: `ulimit -c 0; kill -${signal} $$` }));
    const results = await attemptsOf(await cluster.submit({ tasks }));
    for (const signal of signals) {
      const name = Object.keys(constants.signals).find((it) => constants.signals[it] === signal) ?? `signal ${signal}`;
      const failure = {
        outcome: "Failed",
        exitCode: 128 + signal,
        cause: expect.stringContaining(`killed by ${name}`),
      };
      expect(results[signal]).toMatchObject(harmless.includes(signal) ? { outcome: "Succeeded" } : failure);
    }
    expect(signals.filter((signal) => /memory/.test(results[signal].cause))).toEqual([9]);
  });

  test("one that has stopped itself, or answers SIGTERM with 0, has still timed out", async () => {
    const scripts = ["kill -STOP $$", "trap 'exit 0' TERM; sleep 600 & wait"];
    const tasks = scripts.map((script, id) => ({ id: `${id}`, script, timeout: "1s" }));
    const results = await attemptsOf(await cluster.submit({ tasks }));
    expect(Object.values(results).map((it) => it.outcome)).toEqual(["TimedOut", "TimedOut"]);
  });

  const daemon = (name) =>
    `sh -c 'trap "echo 15 >> $1.log" TERM; echo $$ > $1; while :; do sleep 0.05; done' sh "$T/${name}" >/dev/null 2>&1`;

  test
    .runIf(IS_LINUX)
    .for([
      ["stays in the group", ""],
      ["has a session of its own", "setsid"],
      ["is an orphan with no environment", "setsid --fork env -i"],
      ...(launcher === "auto" ? [["has shed its mark too", "setsid --fork env -i prlimit --locks=unlimited"]] : []),
    ])("a daemon that %s gets SIGTERM and SIGKILL before outputs are collected", async ([, prefix], { task }) => {
    const name = `${launcher}-${task.id}`;
    const script = `${prefix} ${daemon(name)} & until [ -s "$T/${name}" ]; do sleep 0.02; done; ln "$T/${name}.log" "$ALLOT_RESULT"`;
    cluster.write(`${name}.log`);
    const { t } = await resultsOf(cluster, { tasks: [{ id: "t", script }] });
    expect(t).toMatchObject({ state: "succeeded", value: 15 });
    expect(cluster.lines(name).filter(isAlive)).toEqual([]);
  });

  test.runIf(IS_LINUX)("the end of one task leaves the daemon of another alone", async () => {
    const name = `${launcher}-neighbour`;
    const script = `setsid --fork env -i ${daemon(name)}; ${until(`${name}.end`)}`;
    const id = await cluster.submit({ tasks: [{ id: "t", script }] });
    await expect.poll(() => cluster.lines(name)).toHaveLength(1);
    await runOne({ script: "setsid --fork sleep 600 >/dev/null 2>&1" });
    expect([cluster.lines(name).filter(isAlive).length, cluster.lines(`${name}.log`)]).toEqual([1, []]);
    cluster.write(`${name}.end`);
    await cluster.finished(id);
    expect(cluster.lines(name).filter(isAlive)).toEqual([]);
  });
});
