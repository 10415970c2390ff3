import { readdirSync } from "node:fs";
import { expect, test } from "vitest";
import { sharedCluster } from "../support/fixtures.js";
import { ROOT, succeed } from "../support/processes.js";

/** Debian's grpcio is installed for its own Python, which need not be the first on the PATH. */
const PYTHON = process.env.PYTHON ?? "/usr/bin/python3";
const cluster = sharedCluster({ slots: 1 });

test("a Python client generated from the protos changes the percents and runs a job", async () => {
  const protos = readdirSync(`${ROOT}proto/allot/v1`).map((name) => `allot/v1/${name}`);
  const plugin = (await succeed(["sh", "-c", "command -v grpc_python_plugin"])).trim();
  const outputs = [`--python_out=${cluster.dir}`, `--grpc_python_out=${cluster.dir}`];
  await succeed(["protoc", `--plugin=protoc-gen-grpc_python=${plugin}`, "-I.", ...outputs, ...protos], {
    cwd: `${ROOT}proto`,
  });

  const env = { ...cluster.env, PYTHONPATH: cluster.dir };
  expect(await succeed([PYTHON, `${ROOT}test/interop/client.py`], { env })).toBe(
    "JOB_STATE_SUCCEEDED\nhéllo\nNOT_FOUND\n",
  );
  expect(await cluster.ok("admin", "percents", "get")).toBe("land=70\ndiff=30\n");
});

test("buf curl finds the methods by reflection alone, and calls one", async () => {
  const curl = [`${ROOT}node_modules/.bin/buf`, "curl", "--protocol", "grpc", "--http2-prior-knowledge"];
  expect(await succeed([...curl, "--list-methods", `http://${cluster.address}`])).toMatch(
    /allot.v1.JobService\/SubmitJob.*grpc.health.v1.Health\/Check/s,
  );
  const url = `http://${cluster.address}/allot.v1.AdminService/ClassifyRequestor`;
  expect(JSON.parse(await succeed([...curl, "-d", '{"requestor": "diff-bot"}', url])).className).toBe("diff");
});
