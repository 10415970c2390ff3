import { existsSync, mkdirSync, readdirSync } from "node:fs";
import { expect, test } from "vitest";
import { isAlive, ownCluster } from "../support/fixtures.js";
import { freeAddress } from "../support/processes.js";

const ANY_PORTS = ["--listen", "127.0.0.1:0", "--http", "127.0.0.1:0"];

test("allot dev runs tasks, refuses a second scheduler on its directory, and stops its PostgreSQL", async () => {
  const cluster = await ownCluster().start({ command: "dev", isEmbedded: true });
  expect(await cluster.ok("run", "--", "echo", "hi")).toBe("hi\n");

  const second = await cluster.allot("server", "--data-dir", "data", ...ANY_PORTS);
  expect(second).toMatchObject({ code: 1, stderr: expect.stringContaining("another scheduler is using the data") });
  const samePort = await cluster.allot("server", "--data-dir", "other", "--listen", cluster.address);
  expect(samePort.stderr).toContain(`cannot listen on ${cluster.address}: it is in use`);

  const [postgres] = cluster.lines("data/postgres/postmaster.pid");
  expect((await cluster.scheduler.stop("SIGINT")).code).toBe(0);
  expect(isAlive(postgres)).toBe(false);
});

test("allot run --local needs no cluster, and leaves nothing behind", async () => {
  const cluster = ownCluster();
  mkdirSync(cluster.path("tmp"));
  cluster.env.TMPDIR = cluster.path("tmp");
  expect(await cluster.allot("run", "--local", "--", "echo", "hi")).toEqual({ code: 0, stdout: "hi\n", stderr: "" });
  expect(readdirSync(cluster.dir, { recursive: true })).toEqual(["tmp"]);
});

test.runIf(process.getuid?.() === 0)("root needs no user namespaces, even below a private folder", async () => {
  const cluster = ownCluster();
  mkdirSync(cluster.path("bin"));
  await cluster.launch(["ln", "-s", "/bin/false", "bin/unshare"]).ended;
  cluster.env.PATH = `${cluster.path("bin")}:${process.env.PATH}`;
  await cluster.start({ command: "dev", flags: ["--data-dir", `a long näme ${"x".repeat(120)}`] });
  const id = await cluster.submit({ tasks: [{ id: "a", script: "echo kept" }] });
  await cluster.ok("wait", id);

  cluster.env.PATH = process.env.PATH;
  await cluster.restart("SIGTERM");
  expect(await cluster.ok("logs", id)).toBe("kept\n");
});

test("with no scheduler, a command says so and how to start one", async () => {
  const address = await freeAddress();
  const { code, stderr } = await ownCluster().allot("jobs", "--server", address);
  expect(code).toBe(1);
  expect(stderr).toContain(`cannot reach a scheduler at ${address}: the connection was refused`);
  expect(stderr).toContain("Start one with `allot dev`");
});

test.for([
  [["server", "--listen", "0.0.0.0:0"], "0.0.0.0:0 is not a loopback address, so it needs tokens"],
  [["server", "--http", "[::]:0"], "is not a loopback address"],
  [["server", "--config", "missing.yaml"], "missing.yaml: no such file or directory"],
  [["server", "--data-dir", "d", "--database-url", "postgres://"], "not both"],
  [["worker", "--slots", "0"], "Expected a whole number from 1"],
  [["submit", "missing.yaml"], "missing.yaml: no such file or directory"],
  [["stauts"], "Did you mean status?"],
])("%j is a wrong call, and starts nothing", async ([args, message]) => {
  const cluster = ownCluster();
  expect(await cluster.allot(...args)).toMatchObject({ code: 2, stderr: expect.stringContaining(message) });
  expect(existsSync(cluster.path(".allot"))).toBe(false);
});
