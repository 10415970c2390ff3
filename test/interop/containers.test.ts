import { cpSync, mkdirSync, symlinkSync } from "node:fs";
import { afterAll, beforeAll, expect, test } from "vitest";
import { createArguments } from "../../services/worker/container-flags.js";
import { resultsOf } from "../support/fixtures.js";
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
  const worker = await cluster.startWorker({ slots: 2, env: { ...env, HOST_ONLY: "1" } });
  const limits =
    "cat /sys/fs/cgroup/memory.max /sys/fs/cgroup/memory/memory.limit_in_bytes /sys/fs/cgroup/cpu.max /sys/fs/cgroup/cpu/cpu.cfs_quota_us";
  const script = `echo "[$A][$B][$HOST_ONLY][$ALLOT_TASK_ID]"; ${limits} 2>/dev/null; cp in.txt out.txt; echo 7 > "$ALLOT_RESULT"`;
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

test("GPUs are named as each engine's manual has it", () => {
  const flagsFor = (engine) => {
    const container = { engine, name: "n", label: "l", directory: { root: "/d" }, envFile: "e", awkward: [] };
    return createArguments({ task: { image, argv: ["x"] }, ids: { gpu: ["2", "3"] } }, container).filter((flag) =>
      /gpu/.test(flag),
    );
  };
  expect(flagsFor("docker")).toEqual(['--gpus="device=2,3"']);
  expect(flagsFor("podman")).toEqual(["--device=nvidia.com/gpu=2", "--device=nvidia.com/gpu=3"]);
});
