import { randomBytes, randomUUID } from "node:crypto";
import { readFileSync } from "node:fs";
import { Client } from "allot-scheduler";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { Connection } from "../../lib/transport/connection.js";
import { FileService } from "../../lib/wire/gen/allot/v1/file_service_pb.js";
import { FaultRun } from "../faults/harness.js";
import { logOf, ownCluster } from "../support/fixtures.js";
import { sha256, storedIn, testHome } from "../support/homes.js";
import { TcpProxy } from "../support/proxy.js";
import { Seaweed } from "../support/seaweed.js";

const s3 = new Seaweed();
beforeAll(() => s3.start().then(() => {}));
afterAll(() => s3.stop());

async function start(config, options) {
  const cluster = ownCluster();
  cluster.schedulerEnv = s3.env;
  return cluster.start({ config, isEmbedded: true, ...options });
}

testHome("s3", async (settings) => {
  const prefix = randomUUID();
  return {
    cluster: await start({ settings, storage: s3.storage({ prefix }) }, { slots: 4 }),
    fail: () => Object.assign(s3.proxy, { bytesLeft: 0 }),
    mend: () => Object.assign(s3.proxy, { bytesLeft: Number.POSITIVE_INFINITY }),
    async spoil(_, bad) {
      for (const key of await s3.keys(prefix)) await s3.request(`/${key}`, { method: "PUT", body: bad });
    },
    count: async () => (await s3.keys(prefix)).length,
  };
});

test("files go straight to the store, and no task has its keys", async () => {
  const own = await new TcpProxy().start(s3.address);
  onTestFinished(() => own.stop());
  const storage = { ...s3.storage(own), publicEndpoint: `http://${s3.address}` };
  const cluster = await start({ storage }, { command: "dev" });
  own.bytesLeft = 100_000;
  const data = randomBytes(3_000_000);
  cluster.write("in", data);
  const id = await cluster.submit({
    tasks: [{ id: "a", inputs: ["in"], outputs: ["out"], script: "cat in in > out; env" }],
  });
  expect((await logOf(cluster, id)).stdout).not.toContain(s3.env.AWS_SECRET_ACCESS_KEY);
  await cluster.ok("download", id);
  expect([sha256(readFileSync(cluster.path("a/out"))), own.bytesLeft > 0]).toEqual([
    sha256(Buffer.concat([data, data])),
    true,
  ]);
});

test("one team's word for a hash misleads no other, and a signed request does only what it was signed for", async () => {
  const tokens = ["liar", "honest", "admin"].map((name) => ({
    name,
    sha256: sha256(name),
    ...(name === "admin" ? { role: "admin" } : { role: "submitter", requestors: [name] }),
  }));
  const cluster = await start({ tokens, storage: s3.storage() });
  await cluster.startWorker({ env: { ALLOT_TOKEN: "admin" } });
  const [liar, honest] = [
    new Connection({ server: cluster.address, token: "liar" }),
    new Client({ server: cluster.address, token: "honest" }),
  ];
  onTestFinished(() => [liar, honest].forEach((it) => void it.close()));

  const { beginUpload, finishUpload, readFiles } = FileService.method;
  const { upload, parts } = await liar.call(beginUpload, { size: 9n });
  const contents = [
    { sha256: sha256("true\n"), size: 5n },
    { sha256: sha256("next"), size: 4n },
  ];
  await expect(liar.call(finishUpload, { upload, contents })).rejects.toMatchObject({ code: "FAILED_PRECONDITION" });
  const put = async (body) => (await fetch(parts[0].url, { method: "PUT", body })).status;
  expect([await put("far too many bytes"), await put("fals\nnext")]).toEqual([403, 200]);
  await liar.call(finishUpload, { upload, contents });

  cluster.write("in", "true\n");
  const job = await honest.submit(
    { requestor: "honest", tasks: [{ id: "a", inputs: ["in"], script: 'cp in "$T/seen"' }] },
    { baseDir: cluster.dir },
  );
  expect([(await job.wait()).state, cluster.lines("seen")]).toEqual(["succeeded", ["true"]]);

  let source = {};
  for await (const response of liar.stream(readFiles, () => ({ sha256: [sha256("next")] }))) source = response.source;
  const get = async (headers) => (await fetch(source.url, { headers })).status;
  expect([await get(source.headers), await get({ range: "bytes=0-8" }), await get({})]).toEqual([206, 403, 403]);
});

test("a folder is moved to S3 and back, and a backup of S3 holds the rest", async () => {
  const cluster = await start({}, { slots: 1 });
  const id = await cluster.submit({ tasks: [{ id: "a", script: "echo said | tee out", outputs: ["out"] }] });
  await cluster.finished(id);
  const read = async (it) => [await it.ok("logs", id), await it.ok("download", id)];
  const storage = s3.storage({ prefix: "moved" });
  const moveTo = async (kind) => {
    cluster.write("config.json", { storage: { ...storage, kind } });
    await cluster.restart("SIGTERM");
    await cluster.ok("admin", "storage", "move");
    expect([await storedIn(cluster), await read(cluster)]).toEqual([{ [kind]: [5, 5] }, ["said\n", "a/out\n"]]);
  };
  await moveTo("s3");

  await cluster.ok("backup", "saved.gz", "--data-dir", "data");
  const copy = ownCluster();
  copy.schedulerEnv = s3.env;
  const flags = await copy.newStore();
  await copy.ok("restore", cluster.path("saved.gz"), ...flags);
  await copy.start({ flags, config: { storage } });
  expect(await read(copy)).toEqual(["said\n", "a/out\n"]);
  await copy.scheduler.stop();

  await moveTo("folder");
  expect(await s3.keys("moved")).toEqual([]);
});

test("a run of faults that cut S3 in mid-transfer loses no log and no file", { timeout: 240_000 }, async () => {
  const run = new FaultRun({ seed: 1, s3 });
  const { faults, acknowledged } = await run.run([
    "break the storage",
    "kill the leader",
    "break the storage",
    "break the storage",
  ]);
  expect([faults, acknowledged > 5]).toEqual([[], true]);
});
