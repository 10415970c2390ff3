import { readdirSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { listed, outcomesOf, sharedCluster } from "../support/fixtures.js";
import { until } from "../support/real-cluster.js";

const cluster = sharedCluster({ slots: 4 });

describe("allot run", () => {
  test("relays both streams and the exit code", async () => {
    const ran = await cluster.allot("run", "--", "sh", "-c", "echo out; echo err >&2; exit 7");
    expect(ran).toEqual({ code: 7, stdout: "out\n", stderr: "err\n" });
  });

  test("passes arguments as they are", async () => {
    const words = ["$HOME", "a b", "'; drop table jobs; --", "", "é😀", "--json"];
    expect(await cluster.ok("run", "--", "printf", "%s\\n", ...words)).toBe(`${words.join("\n")}\n`);
  });

  test.for([
    [["--", "no-such-program"], 127, 'cannot run "no-such-program": no such program'],
    [["--", "/dev/null"], 126, "it is not an executable file"],
    [["--", "sh", "-c", "kill -9 $$"], 137, "killed by SIGKILL"],
    [["--timeout", "100ms", "--", "sleep", "60"], 124, "timed out after 100ms"],
  ])("%j exits with %i and the cause", async ([args, code, cause]) => {
    expect(await cluster.allot("run", ...args)).toMatchObject({ code, stderr: expect.stringContaining(cause) });
  });

  test("kills its job when it is interrupted", async () => {
    const running = cluster.spawn(["run", "--requestor", "impatient", "--", "sh", "-c", "echo started; sleep 60"]);
    await running.line(/started/);
    expect((await running.stop("SIGINT")).code).toBe(130);
    const [{ id }] = (await cluster.json("jobs", "--requestor", "impatient")).jobs;
    expect((await cluster.finished(id)).job.cause).toBe("killed by anonymous: allot run was interrupted");
  });
});

test("submit --wait and wait exit 0 only if the job succeeded", async () => {
  const file = (script) => cluster.write("job.yaml", `requestor: land\ntasks: [{id: a, script: ${script}}]`);
  const { jobId } = await cluster.json("submit", file("true"), "--wait");
  expect(await cluster.ok("wait", jobId)).toContain(`job ${jobId} succeeded`);
  const failed = await cluster.allot("submit", file("false"), "--wait");
  expect(failed).toMatchObject({ code: 1, stdout: expect.stringMatching(/^\w{26}\n$/) });
  expect((await cluster.allot("wait", failed.stdout.trim())).code).toBe(1);
});

test("a task gets an empty directory, its ids and its env, and the directory is removed", async () => {
  const script = 'echo "$ALLOT_JOB_ID $ALLOT_TASK_ID $ALLOT_ATTEMPT $V [$(ls -A)] [$ALLOT_SERVER]"; touch litter';
  const id = await cluster.submit({ tasks: [{ id: "look", script, env: { V: "x y" } }] });
  expect(await cluster.ok("logs", id, "-f")).toBe(`${id} look 1 x y [] []\n`);
  await expect.poll(() => readdirSync(cluster.path("work"), { recursive: true })).toHaveLength(1);
});

test("status shows every attempt with its worker, its times and the real cause", async () => {
  const flaky = { id: "flaky", script: '[ "$ALLOT_ATTEMPT" = 2 ]', retries: 1, retryDelay: "10ms" };
  const id = await cluster.submit({ tasks: [flaky, { id: "bad", script: "echo no space left >&2; exit 3" }] });
  const watched = await cluster.allot("watch", id);
  expect(watched).toMatchObject({ code: 1, stdout: expect.stringMatching(/flaky: attempt 2 on w1: Succeeded/) });

  const status = await cluster.ok("status", id);
  expect(status).toMatch(/Cause +task "bad" failed: exit code 3: no space left/);
  expect(status).toMatch(
    /flaky +succeeded +1 +w1 +\S+s +\S+s +.*Failed +exit code 1\n +2 +w1 +\S+s +\S+s +.*Succeeded/,
  );
  expect(outcomesOf(await cluster.json("status", id, "--state", "failed"))).toEqual({ bad: ["FAILED"] });
});

test("output is streamed while the task runs, and several tasks' lines are labelled", async () => {
  const id = await cluster.submit({ tasks: listed(2, { script: `printf 'one\\ntw'; ${until("go")}; echo o` }) });
  const following = cluster.spawn(["logs", id, "-f"]);
  await following.line(/t1 \| one/);
  cluster.write("go");
  const lines = (await following.ended).stdout.trim().split("\n");
  expect(lines.sort()).toEqual(["t0 | one", "t0 | two", "t1 | one", "t1 | two"]);
});

test("output past the limit keeps its start and its end, and marks the cut", async () => {
  const script = "echo first; yes | head -c 30000000; echo last";
  const output = await cluster.ok("logs", await cluster.submit({ tasks: [{ id: "loud", script }] }), "-f");
  expect(output.length).toBeLessThanOrEqual(16 * 2 ** 20);
  const [note, cut] = /\n\[allot: (\d+) bytes are cut here.*\n/.exec(output);
  expect(output.length - note.length + Number(cut)).toBe(30_000_011);
  expect([output.slice(0, 6), output.slice(-5)]).toEqual(["first\n", "last\n"]);
});

test("a kill stops running tasks, cancels the rest, and records who and why", async () => {
  const id = await cluster.submit({ tasks: listed(6, { argv: ["sleep", "60"] }) });
  await cluster.ok("kill", id, "--reason", "wrong branch");
  const status = await cluster.finished(id);
  expect(status.job).toMatchObject({ state: "JOB_STATE_KILLED", cause: "killed by anonymous: wrong branch" });
  expect(Object.values(outcomesOf(status)).flat()).toEqual(Array(4).fill("USER_REQUESTED"));
});

test("a repeated idempotency key returns the first job, and is refused for another definition", async () => {
  const job = { idempotencyKey: "once", tasks: listed(1, { script: 'echo ran >> "$T/once"' }) };
  const ids = await Promise.all([cluster.submit(job), cluster.submit(job), cluster.submit(job)]);
  await cluster.ok("wait", ids[0]);
  expect(new Set([...ids, await cluster.submit(job)]).size).toBe(1);
  expect(cluster.lines("once")).toEqual(["ran"]);
  await expect(cluster.submit({ ...job, priority: 1 })).rejects.toThrow(`belongs to job ${ids[0]}, whose definition`);
});

test("a new tag supersedes the old, which is then refused", async () => {
  const review = (tag, script) => cluster.submit({ basis: "review-7", tag, tasks: listed(1, { script }) });
  const [old, young] = [await review("v1", "sleep 60"), await review("v2", "true")];
  expect((await cluster.finished(old)).job).toMatchObject({ state: "JOB_STATE_KILLED", supersededBy: young });
  await expect(review("v1", "true")).rejects.toThrow(`was superseded by job ${young}`);
});

test("users' text stays text in the store and on the terminal", async () => {
  const name = `'); drop table jobs; -- \\x00 %s {"a":1} <b>`;
  const id = await cluster.submit({ name, tasks: [{ id: name, script: "printf 'a\\0\\033[31mb' >&2; exit 1" }] });
  expect((await cluster.finished(id)).job.name).toBe(name);
  expect((await cluster.json("jobs", "--name", name)).jobs).toMatchObject([{ id }]);
  expect(await cluster.ok("status", id)).toMatch(/exit code 1: a b\n/);
});
