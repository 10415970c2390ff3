import { once } from "node:events";
import { cpSync, mkdirSync, symlinkSync } from "node:fs";
import { createServer } from "node:net";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { createArguments, sortVariables } from "../../services/worker/container-flags.js";
import { engineFrom } from "../../services/worker/engine.js";
import { logOf, resultsOf } from "../support/fixtures.js";
import { run, succeed } from "../support/processes.js";
import { RealCluster } from "../support/real-cluster.js";

const image = "localhost/allot-test";
const cluster = new RealCluster();
// A store of its own; and runc and inherited ulimits, with which it also runs inside a container.
const STORAGE = `[storage]\ndriver = "vfs"\ngraphroot = "${cluster.path("graph")}"\nrunroot = "${cluster.path("run")}"\n`;
const ENGINE = '[containers]\ndefault_ulimits = []\n[engine]\nruntime = "runc"\npull_policy = "never"\n';
const env = {
  CONTAINERS_STORAGE_CONF: cluster.write("storage.conf", STORAGE),
  CONTAINERS_CONF: cluster.write("containers.conf", ENGINE),
  ALLOT_CONTAINER_ENGINE: "podman",
};
const containers = async () => (await succeed(["podman", "ps", "--all", "--quiet"], { env })).split("\n").slice(0, -1);
let whyNot = "";

beforeAll(async () => {
  mkdirSync(cluster.path("root/bin"), { recursive: true });
  cpSync("/bin/busybox", cluster.path("root/bin/busybox"), { dereference: true });
  for (const name of ["sh", "cat", "sleep", "cp", "tail"]) symlinkSync("busybox", cluster.path(`root/bin/${name}`));
  await succeed(["tar", "-C", cluster.path("root"), "-cf", cluster.path("root.tar"), "."]);
  const probe = `podman import "$0" ${image} && podman run --rm --network=host --memory=64m --cpus=1 ${image} sh -c :`;
  const { code, stderr } = await run(["sh", "-c", probe, cluster.path("root.tar")], { env });
  if (code !== 0) whyNot = `podman cannot run a container on this machine: ${stderr}`;
  else await cluster.start();
});
afterAll(() => cluster.stop());

test("a task runs in its image, with its files, variables and limits, and none of the worker's", async ({ skip }) => {
  skip(whyNot !== "", whyNot);
  const worker = await cluster.startWorker({
    slots: 2,
    env: { ...env, HOST_ONLY: "1", https_proxy: "http://u:p@127.0.0.1:1", no_proxy: "localhost" },
  });
  const limits =
    "cat /sys/fs/cgroup/memory.max /sys/fs/cgroup/memory/memory.limit_in_bytes /sys/fs/cgroup/cpu.max /sys/fs/cgroup/cpu/cpu.cfs_quota_us";
  const script = `echo "[$A][$B][$HOST_ONLY$https_proxy][$ALLOT_TASK_ID]"; ${limits} 2>/dev/null; cp in.txt out.txt; echo 7 > "$ALLOT_RESULT"`;
  cluster.write("in.txt", "kept\n");
  const task = {
    id: "c",
    image,
    script,
    memory: "64MiB",
    env: { A: ' a "b" #', B: "two\nlines" },
    inputs: ["in.txt"],
    outputs: ["out.txt"],
  };
  const id = await cluster.submit({ tasks: [task] });
  expect(await cluster.ok("logs", id, "-f")).toMatch(/^\[ a "b" #]\[two\nlines]\[]\[c]\n67108864\n100000/);
  expect(await cluster.ok("results", id, "c")).toBe("7\n");
  await cluster.client.job(id).download(cluster.dir);
  expect(cluster.lines("c/out.txt")).toEqual(["kept"]);

  const results = await resultsOf(cluster, {
    tasks: [
      { id: "own", image, script: "exit 125" },
      { id: "greedy", image, memory: "32MiB", argv: ["tail", "/dev/zero"] },
    ],
  });
  expect([results.own.cause, results.greedy.cause]).toEqual([
    "exit code 125",
    expect.stringMatching(/32MiB of memory|137/),
  ]);
  const absent = cluster.client.job(
    await cluster.submit({ tasks: [{ id: "a", image: "localhost/absent", script: ":" }] }),
  );
  await expect.poll(async () => (await absent.tasks().next()).value.attempts[0]?.outcome).toBe("SetupFailed");
  await absent.kill();
  await worker.stop();
  expect(await containers()).toEqual([]);
});

test("commands and #! lines work in an image, and a timeout ends a pull that hangs", async ({ skip }) => {
  skip(whyNot !== "", whyNot);
  const worker = await cluster.startWorker({ slots: 3, env });
  const registry = createServer((socket) => socket.on("error", () => {}).resume());
  await once(registry.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void registry.close());
  const remote = `127.0.0.1:${registry.address().port}/slow`;
  const id = await cluster.submit({ tasks: [{ id: "t", image: remote, script: ":", timeout: "8s" }] });

  const results = await resultsOf(cluster, {
    tasks: [
      { id: "list", image, commands: ["echo warning > /dev/stderr", "exit 3", "true"] },
      { id: "bang", image, script: "#!/bin/cat\nexit 1" },
    ],
  });
  expect([results.list.cause, results.bang.state]).toEqual(['command 2, "exit 3": exit code 3', "succeeded"]);
  expect((await logOf(cluster, id)).stderr).toBe(`[allot: pulling the image ${remote}]\n`);
  expect((await cluster.status(id)).job.cause).toContain("timed out after 8s in its set-up, while pulling");
  await worker.stop();
});

test("with atMostOnce, the container of a frozen worker is killed", async ({ skip }) => {
  skip(whyNot !== "", whyNot);
  const worker = await cluster.startWorker({ env });
  const tasks = [{ id: "a", image, atMostOnce: true, script: "trap '' TERM; echo up; sleep 600" }];
  const job = cluster.client.job(await cluster.submit({ tasks }));
  await job.logs().next();
  worker.child.kill("SIGSTOP");
  await expect.poll(() => succeed(["podman", "ps", "--quiet"], { env })).toBe("");
  worker.child.kill("SIGCONT");
  await job.kill();
  await worker.stop();
  expect(await containers()).toEqual([]);
});

test.for(["a kill", "SIGKILL of the worker"])(
  "a container that ignores SIGTERM is removed after %s",
  async (how, { skip }) => {
    skip(whyNot !== "", whyNot);
    const worker = await cluster.startWorker({ env });
    const job = cluster.client.job(
      await cluster.submit({ tasks: [{ id: "a", image, script: "trap '' TERM; echo up; sleep 600" }] }),
    );
    await job.logs().next();
    expect(await containers()).toHaveLength(1);
    await (how === "a kill" ? job.kill() : worker.stop("SIGKILL"));
    await expect.poll(containers).toEqual([]);
    await worker.stop();
  },
);

const DOCKER = { SecurityOptions: ["name=seccomp,profile=builtin"], CpuCfsQuota: true, MemoryLimit: true };
const podman = (rootless, cgroupControllers) => ({ host: { security: { rootless }, cgroupControllers } });
const OWN_USER = `--user=${process.getuid()}:${process.getgid()}`;

function flagsFor(name, info, pattern) {
  const [engine, command] = [engineFrom(name, info), { argv: ["x"] }];
  const container = {
    engine,
    name: "n",
    label: "l",
    directory: { root: "/d" },
    envFile: "e",
    asArguments: [],
    command,
  };
  const execution = { task: { image, memory: 9 }, ids: { gpu: ["2", "3"] } };
  return createArguments(execution, container).filter((flag) => pattern.test(flag));
}

test("GPUs are named as each engine's manual has it", () => {
  expect(flagsFor("docker", DOCKER, /gpu/)).toEqual(['--gpus="device=2,3"']);
  expect(flagsFor("podman", podman(false), /gpu/)).toEqual(["--device=nvidia.com/gpu=2", "--device=nvidia.com/gpu=3"]);
});

test.for([
  ["docker", DOCKER, [OWN_USER, "--cpus=1", "--memory=9b"]],
  [
    "docker",
    { SecurityOptions: ["name=rootless"], CpuCfsQuota: false, MemoryLimit: true },
    ["--user=0:0", "--memory=9b"],
  ],
  ["docker", { ...DOCKER, SecurityOptions: ["name=userns"] }, [OWN_USER, "--userns=host", "--cpus=1", "--memory=9b"]],
  ["podman", podman(true, ["memory", "pids"]), ["--user=0:0", "--http-proxy=false", "--memory=9b"]],
  ["podman", podman(true, []), ["--user=0:0", "--http-proxy=false"]],
  ["docker", podman(false, []), ["--user=0:0", "--http-proxy=false", "--cpus=1", "--memory=9b"]],
])("%s, which says %j of itself, is given %j", ([name, info, flags]) => {
  expect(flagsFor(name, info, /^--(user|cpus|memory=|http)/)).toEqual(flags);
});

test("a value of several lines is on the command line only if the client would heed its name", () => {
  expect(sortVariables({ A: "1", KEY: "a\nb", LD_PRELOAD: "x\n", OWN: "y\n", NONE: undefined }, { OWN: "" })).toEqual({
    inFile: ["A=1"],
    inClient: { KEY: "a\nb" },
    asArguments: ["KEY", "LD_PRELOAD=x\n", "OWN=y\n"],
  });
});
