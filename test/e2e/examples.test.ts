import { readdirSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { sharedCluster } from "../support/fixtures.js";
import { ROOT } from "../support/processes.js";

const cluster = sharedCluster({ slots: 4 });
cluster.env.SITE = cluster.path("site");
const example = (name) => `${ROOT}docs/examples/${name}`;
const run = async (name) => (await cluster.json("submit", example(name), "--wait")).jobId;

test("hello succeeds on its second attempt", async () => {
  const logOf = (number) => `$ echo "attempt $ALLOT_ATTEMPT"\nattempt ${number}\n$ test "$ALLOT_ATTEMPT" -ge 2\n`;
  expect(await cluster.ok("logs", await run("hello.yaml"), "flaky")).toBe(logOf(1) + logOf(2));
});

test("the pipeline deploys, and rolls back a deploy that is unhealthy", async () => {
  const good = await run("pipeline/pipeline.yaml");
  const deployed = async () => (await cluster.launch([cluster.path("site/greet"), "you"]).ended).stdout;
  expect(await deployed()).toBe(`Hello, you, from ${good}\n`);

  cluster.write("site/unhealthy");
  const { code, stdout } = await cluster.allot("submit", example("pipeline/pipeline.yaml"), "--wait");
  expect(code).toBe(1);
  expect(await cluster.ok("status", stdout.trim())).toMatch(
    /State +rolled back\nCause +task "smoke" failed: .*unhealthy.*\nalert +succeeded.*\ndeploy\[undo\] +succeeded/s,
  );
  expect(await deployed()).toBe(`Hello, you, from ${good}\n`);
});

test("the word count agrees with a count made here", async () => {
  const id = await run("wordcount.yaml");
  const words = ["jobs", "shares", "workflows", "operations"].flatMap((page) =>
    readFileSync(`${ROOT}docs/${page}.md`, "utf8")
      .toLowerCase()
      .match(/[a-z]+/g),
  );
  expect(JSON.parse(await cluster.ok("results", id, "reduce"))).toEqual({
    words: words.length,
    distinct: new Set(words).size,
  });
  expect(await cluster.ok("download", id, "reduce", "--to", "out")).toBe("out/reduce/total.txt\n");
  expect(cluster.lines("out/reduce/total.txt")).toContain(`${words.filter((word) => word === "task").length} task`);
});

test("the crawl reaches every page of the manual, once", async () => {
  const id = await run("crawl/crawl.yaml");
  const pages = readdirSync(`${ROOT}docs`).flatMap((name) => (name.endsWith(".md") ? `docs/${name}` : []));
  const report = JSON.parse(await cluster.ok("results", id, "report"));
  expect(Object.keys(report).sort()).toEqual(["README.md", ...pages]);
  expect(report["docs/jobs.md"]).toEqual({ title: "Jobs" });
  expect((await cluster.status(id)).job.counts.total).toBe(pages.length + 2);
});

test("the client's map prints its results in order, and the program ends by itself", async () => {
  expect(await cluster.launch([process.execPath, example("map.mjs")]).ended).toEqual({
    code: 0,
    stdout: "78498 4 1229 25\n",
    stderr: "1 of 4\n2 of 4\n3 of 4\n4 of 4\n",
  });
});

test("the nightly schedule is added, paused, resumed and removed", async () => {
  expect(await cluster.ok("schedule", "add", example("nightly.yaml"))).toMatch(/^nightly next runs: \d{4}-/);
  expect(await cluster.ok("schedule", "pause", "nightly")).toBe("nightly is paused\n");
  expect(await cluster.ok("schedule", "list")).toMatch(/nightly +regression-nightly +30 2 .* Europe.Paris +paused/);
  expect((await cluster.json("schedule", "resume", "nightly")).schedule.paused).toBe(false);
  await cluster.ok("schedule", "remove", "nightly");
  expect(await cluster.client.schedules.list()).toEqual([]);
});

test("the trace is simulated to its end", async () => {
  expect(await cluster.json("simulate", example("trace.csv"), "--slots", "4")).toMatchObject({
    tasks: 8,
    slotSeconds: 5_820,
  });
});
