import { createHash, randomBytes } from "node:crypto";
import {
  chmodSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  readlinkSync,
  statSync,
  symlinkSync,
} from "node:fs";
import { connect } from "node:http2";
import { expect, onTestFinished, test } from "vitest";
import { FileService } from "../../lib/wire/gen/allot/v1/file_service_pb.js";
import { logOf, resultsOf, sharedCluster } from "../support/fixtures.js";
import { until } from "../support/real-cluster.js";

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
  ["ln -s gone out", "out", '"out" cannot be read: it is a link that leads nowhere'],
  ["ln -s .. up", "up/needs.json", '"up/needs.json" is a link that leads out'],
  ['cd ..; rm -r work; ln -s "$T" work', "secret", '"secret" is a link that leads out'],
  ["mkfifo out", "out", '"out" is neither a file nor a folder'],
  ["dd if=/dev/null of=out bs=1 seek=107374182401", "out", '"out" has 107374182401 bytes, over the limit'],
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
  ["mkfifo o/m; exit 1", 'exit code 1; "o/m" is neither a file nor a folder'],
  ['mkdir -p o/$(printf "%0200d/" 1 2 3 4 5 6)', "is longer than 1024 bytes"],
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

test("a folder arrives as it was, for a dependent and in a download, and a link is never read through", async () => {
  cluster.write("secret", "s3cret");
  const script = `mkdir -p out/.bin out/tool out/empty; echo 'cat "$(dirname "$(readlink -f "$0")")/words"' > out/tool/run
    chmod +x out/tool/run; echo works > out/tool/words; echo beside > beside
    ln -s ../tool/run out/.bin/run; ln -s gone out/dangling; ln -s "$T/secret" out/away; ln -s ../beside out/copy`;
  const use = "cd needs/make/out; .bin/run; ls -d empty; readlink dangling; test ! -L copy && cat copy";
  const tasks = [
    { id: "make", script, outputs: ["out"] },
    { id: "use", needs: ["make"], script: use },
  ];
  const id = await cluster.submit({ tasks });
  expect((await logOf(cluster, id)).stdout).toBe("works\nempty\ngone\nbeside\n");

  await cluster.ok("download", id, "--to", "linked");
  await cluster.ok("download", id, "--to", "linked");
  const at = (name) => cluster.path(`linked/make/out/${name}`);
  expect([".bin/run", "dangling", "away"].map((name) => readlinkSync(at(name)))).toEqual([
    "../tool/run",
    "gone",
    cluster.path("secret"),
  ]);
  expect([readdirSync(at("empty")), readdirSync(cluster.path("linked"))]).toEqual([[], ["make"]]);
  const asked = { sha256: [sha256("s3cret")] };
  expect((await cluster.connection.call(FileService.method.findMissingFiles, asked)).sha256).toEqual(asked.sha256);
  // Programs written before there were links see only files.
  const [{ outputs }] = (await cluster.json("results", id, "make")).results;
  expect(outputs.map(({ path }) => path).sort()).toEqual([
    "out/.bin/run",
    "out/copy",
    "out/tool/run",
    "out/tool/words",
  ]);
});

test("a long list of outputs reaches a dependent, a task that reuses it, and a download", async () => {
  const script = "mkdir o; for i in $(seq 1500); do echo $((i % 1200)) > o/$i; done; : > o/0";
  const tasks = [
    { id: "make", cacheKey: "many", script, outputs: ["o"] },
    {
      id: "sum",
      needs: ["make"],
      script: "cat needs/make/o/* | awk '{ n += $1 } END { print n }' > \"$ALLOT_RESULT\"",
    },
  ];
  for (const _ of ["made", "reused"]) {
    const { make, sum } = await resultsOf(cluster, { tasks });
    expect([make.outputs.length, sum.value]).toEqual([1_501, (1_199 * 1_200) / 2 + (300 * 301) / 2]);
  }
  const job = cluster.client.job(await cluster.submit({ tasks }));
  await job.wait();
  expect(await job.download(cluster.path("many"))).toHaveLength(1_501);
  expect(cluster.lines("many/make/o/1207")).toEqual(["7"]);
});

test("every attempt keeps its outputs, a killed one too, and a dependent gets only the last", async () => {
  const script = `mkdir out; echo $ALLOT_ATTEMPT > out/$ALLOT_ATTEMPT; [ $ALLOT_ATTEMPT = 2 ] || exit 1; touch "$T/second"; ${until("never")}`;
  const id = await cluster.submit({ tasks: [{ id: "a", script, retries: 1, retryDelay: "1ms", outputs: ["out"] }] });
  await expect.poll(() => existsSync(cluster.path("second"))).toBe(true);
  await cluster.ok("kill", id);
  await cluster.finished(id);
  const download = (...flags) => cluster.ok("download", id, "--to", "attempts", ...flags);
  expect([await download("--attempt", "1"), await download(), await download("--attempt", "3")]).toEqual([
    "attempts/a/out/1\n",
    "attempts/a/out/2\n",
    "",
  ]);

  const { after } = await resultsOf(cluster, {
    tasks: [
      {
        id: "a",
        script: "touch $ALLOT_ATTEMPT; [ $ALLOT_ATTEMPT = 2 ]",
        retries: 1,
        retryDelay: "1ms",
        outputs: ["*"],
      },
      { id: "after", needs: ["a"], script: 'ls needs/a > "$ALLOT_RESULT"' },
    ],
  });
  expect(after.value).toBe(2);
});

test("each task of an array gets the inputs of its own index, and none that is excluded", async () => {
  for (const name of ["shards/0.txt", "shards/1.txt", "tree/a.c", "tree/a.log", "tree/.git/HEAD"])
    cluster.write(name, name);
  const inputs = ["tree", "!*.log", "!.git", { source: "shards/$ALLOT_INDEX.txt", path: "mine" }];
  const script = 'echo "\\"$(find . -type f | sort | xargs) $(cat mine)\\"" > "$ALLOT_RESULT"';
  const results = await resultsOf(cluster, {
    tasks: [{ id: "a", array: { count: 2 }, inputs, script: `${script}; touch o0 o1`, outputs: ["o$ALLOT_INDEX"] }],
  });
  expect(results["a[1]"].outputs).toMatchObject([{ path: "o1" }]);
  expect([results["a[0]"].value, results["a[1]"].value]).toEqual([
    "./mine ./tree/a.c shards/0.txt",
    "./mine ./tree/a.c shards/1.txt",
  ]);
});

test("curl is enough for a log, a file and the results", async () => {
  const script = `echo try $ALLOT_ATTEMPT; mkdir o; echo '<script>' > 'o/é "x".html'; ln -s 'é "x".html' o/link
    echo 7 > "$ALLOT_RESULT"; [ $ALLOT_ATTEMPT = 2 ]`;
  const tasks = [{ id: "a/b", array: { count: 2 }, script, retries: 1, retryDelay: "1ms", outputs: ["o"] }];
  const jobId = await cluster.submit({ tasks });
  await cluster.finished(jobId);
  const get = (path, headers, task = "a%2Fb[1]") =>
    fetch(`http://${cluster.http}/jobs/${jobId}/tasks/${task}/${path}`, { headers });
  const read = async (...request) => get(...request).then(async (it) => `${it.status} ${await it.text()}`);

  expect([await read("log"), await read("log?attempt=1")]).toEqual(["200 try 2\n", "200 try 1\n"]);
  const ranges = ["bytes=1-2", "bytes=4-", "bytes=-3", "bytes=2-99", "bytes=6-", "bytes=0-1,3-4"];
  expect(await Promise.all(ranges.map((range) => read("log", { range })))).toEqual([
    "206 ry",
    "206 2\n",
    "206  2\n",
    "206 y 2\n",
    "416 ",
    "200 try 2\n",
  ]);
  expect(await read("files/o/link", { range: "bytes=1-6" })).toBe("206 script");
  expect(await read("files/o/link", { range: "bytes=1-6", "if-range": '"older"' })).toBe("200 <script>\n");
  expect(Object.fromEntries((await get(`files/o/${encodeURIComponent('é "x".html')}`)).headers)).toMatchObject({
    "content-type": "application/octet-stream",
    "content-disposition": `attachment; filename="_ _x_.html"; filename*=UTF-8''%C3%A9%20%22x%22.html`,
    "content-security-policy": expect.stringContaining("sandbox"),
    etag: `"${sha256("<script>\n")}"`,
  });
  expect([
    await read("files/o"),
    await read("log?attempt=3"),
    await read("log", {}, "a%2Fb"),
    await read("files/%ff"),
  ]).toEqual([
    '404 attempt 2 of task "a/b[1]" left no file "o"\n',
    '404 task "a/b[1]" has no attempt 3\n',
    expect.stringMatching(/^400 "a\/b" is an array/),
    expect.stringMatching(/^404 ask for/),
  ]);

  const listed = await fetch(`http://${cluster.http}/allot.v1.JobService/ListResults`, {
    method: "POST",
    headers: { "content-type": "application/json" },
    body: JSON.stringify({ jobId }),
  });
  expect(await listed.json()).toMatchObject({ results: [{ resultJson: "7" }, { resultJson: "7" }], nextPageToken: "" });
});

test("the scheduler lets megabytes be under way, so that an upload from afar is not held to its round trips", async () => {
  const session = connect(`http://${cluster.address}`);
  onTestFinished(() => session.close());
  await expect
    .poll(() => Math.min(session.remoteSettings?.initialWindowSize, session.state.remoteWindowSize))
    .toBeGreaterThan(2 ** 20);
});
