import { createHash, randomBytes } from "node:crypto";
import { chmodSync, existsSync, mkdirSync, readdirSync, readFileSync, statSync, symlinkSync } from "node:fs";
import { expect, test } from "vitest";
import { FileService } from "../../lib/wire/gen/allot/v1/file_service_pb.js";
import { resultsOf, sharedCluster } from "../support/fixtures.js";

const cluster = sharedCluster({ slots: 2 });
const sha256 = (data) => createHash("sha256").update(data).digest("hex");
const cached = () => readdirSync(cluster.path("work"), { recursive: true }).filter((path) => path.includes("cache/"));

test("inputs are stored and fetched once by content, and each task has its own copy", async () => {
  const big = randomBytes(2_500_000);
  cluster.write("in/a.bin", big);
  cluster.write("in/deep/same é.bin", big);
  cluster.write("in/empty");
  chmodSync(cluster.write("tool.sh", "#!/bin/sh\nmkdir out; cp -R in tool.sh out; echo spoilt > in/a.bin"), 0o755);
  const tasks = [{ id: "copy", array: { count: 3 }, argv: ["./tool.sh"], inputs: ["tool.sh"], outputs: ["out/"] }];
  const job = cluster.client.job(await cluster.submit({ inputs: ["./in"], tasks }));
  expect((await job.wait()).state).toBe("succeeded");
  expect(cached()).toHaveLength(3);
  const asked = { sha256: [sha256(big), sha256("never sent")] };
  expect((await cluster.connection.call(FileService.method.findMissingFiles, asked)).sha256).toEqual(
    asked.sha256.slice(1),
  );

  expect(await job.download(cluster.path("got"))).toHaveLength(12);
  for (const path of ["0/out/in/a.bin", "2/out/in/a.bin", "1/out/in/deep/same é.bin"]) {
    expect(sha256(readFileSync(cluster.path(`got/copy/${path}`)))).toBe(sha256(big));
  }
  expect(statSync(cluster.path("got/copy/0/out/tool.sh")).mode & 0o100).toBe(0o100);
  expect(statSync(cluster.path("got/copy/0/out/in/empty"))).toMatchObject({ size: 0 });
});

test("a download resumes from any offset", async () => {
  const data = randomBytes(1_500_000);
  async function* parts() {
    for (let at = 0; at < data.length; at += 700_001) yield { data: data.subarray(at, at + 700_001) };
  }
  const stored = await cluster.connection.upload(FileService.method.uploadFile, parts);
  const rest = [];
  const request = () => ({ sha256: stored.sha256, offset: 1_000_003 });
  for await (const part of cluster.connection.stream(FileService.method.downloadFile, request)) rest.push(part.data);
  expect([stored.sha256, sha256(Buffer.concat(rest))]).toEqual([sha256(data), sha256(data.subarray(1_000_003))]);
});

test.for([
  ["true", "report.xml", 'the declared output "report.xml" is missing'],
  ["touch a.txt", "*.xml", 'the declared output "*.xml" is missing'],
  ['ln -s "$T/secret" out', "out", `"out" is a link that leads out of the task's directory`],
  ['mkdir out; ln -s "$T" out/up', "out", '"out/up" is a link that leads out'],
  ["ln -s .. up", "up/needs.json", '"up/needs.json" is a link that leads out'],
  ['cd ..; rm -r work; ln -s "$T" work', "secret", '"secret" is a link that leads out'],
  ["mkdir out; ln -s . out/loop", "out", '"out/loop" is a link to a folder above it'],
  ["mkfifo out", "out", '"out" is neither a file nor a folder'],
  ["dd if=/dev/null of=out bs=1 seek=1073741825", "out", '"out" has 1073741825 bytes, over the limit'],
])("after %s, the output %s fails the task", async ([script, output, cause]) => {
  cluster.write("secret", "s3cret");
  const { a } = await resultsOf(cluster, { tasks: [{ id: "a", script, outputs: [output] }] });
  expect(a).toMatchObject({ state: "failed", cause: expect.stringContaining(cause), outputs: [] });
});

test("a failed task keeps its cause and the outputs that it left, for what runs after it", async () => {
  const script = "echo 1 > a.xml; ln -s a.xml b.xml; exit 3";
  const { "../t": failed, sum } = await resultsOf(cluster, {
    tasks: [
      { id: "../t", script, outputs: ["*.xml", "absent"] },
      { id: "sum", needs: ["../t"], when: "always", script: 'cat needs/..%2Ft/*.xml | wc -l > "$ALLOT_RESULT"' },
    ],
  });
  expect(failed).toMatchObject({ cause: "exit code 3", outputs: [{ path: "a.xml" }, { path: "b.xml" }] });
  expect(sum.value).toBe(2);
});

test.for([
  ["sleep 60", "timed out after 2s"],
  ['printf { > "$ALLOT_RESULT"; exit 1', "exit code 1; result: is not JSON"],
  ["ln -s nowhere o/m; exit 1", 'exit code 1; "o/m" cannot be read'],
])("outputs are kept after %s", async ([rest, cause]) => {
  const task = {
    id: "a",
    script: `mkdir o; touch o/a o/z; ${rest}`,
    outputs: ["o"],
    timeout: rest === "sleep 60" ? "2s" : "1m",
  };
  const { a } = await resultsOf(cluster, { tasks: [task] });
  expect(a).toMatchObject({ cause: expect.stringContaining(cause), outputs: [{ path: "o/a" }, { path: "o/z" }] });
});

test("a download never leaves its folder, through an id or a link", async () => {
  const tasks = ["..", "a"].map((id) => ({ id, script: "mkdir d; echo new > d/f", outputs: ["d"] }));
  const job = cluster.client.job(await cluster.submit({ tasks }));
  await job.wait();
  expect(await job.download(cluster.path("dl"), { taskId: ".." })).toEqual([cluster.path("dl/%2E./d/f")]);

  mkdirSync(cluster.path("dl/a/d"), { recursive: true });
  symlinkSync(cluster.write("precious", "old\n"), cluster.path("dl/a/d/f"));
  await job.download(cluster.path("dl"));
  expect([cluster.lines("precious"), cluster.lines("dl/a/d/f")]).toEqual([["old"], ["new"]]);

  mkdirSync(cluster.path("trap"));
  symlinkSync(cluster.dir, cluster.path("trap/a"));
  await expect(job.download(cluster.path("trap"), { taskId: "a" })).rejects.toThrow("trap/a is in the way");
  expect(existsSync(cluster.path("d"))).toBe(false);
});

test("an input that was never uploaded is refused by name", async () => {
  const tasks = [{ id: "a", script: "true", inputs: [{ path: "x", sha256: sha256("nothing") }] }];
  await expect(cluster.submit({ tasks })).rejects.toThrow('tasks[0].inputs[0]: "x" has not been uploaded');
});
