import { readFileSync, symlinkSync } from "node:fs";
import { generate } from "selfsigned";
import { expect, onTestFinished, test } from "vitest";
import { sharedCluster } from "../support/fixtures.js";
import { ROOT, succeed } from "../support/processes.js";
import { TeamCluster } from "../support/teams.js";

/** Debian's grpcio is installed for its own Python, which need not be the first on the PATH. */
const PYTHON = process.env.PYTHON ?? "/usr/bin/python3";
const cluster = sharedCluster({ slots: 1 });

test("the Python example, with stubs made as the manual says, runs a job with a token over TLS", async () => {
  const own = new TeamCluster();
  onTestFinished(() => own.stop());
  const extensions = [{ name: "subjectAltName", altNames: [{ type: 7, ip: "127.0.0.1" }] }];
  const pair = await generate([{ name: "commonName", value: "farm" }], { algorithm: "sha256", extensions });
  const tls = { cert: own.write("cert.pem", pair.cert), key: own.write("key.pem", pair.private) };
  own.env.ALLOT_TLS_CA = tls.cert;
  await own.start({ slots: 1, config: { tls } });
  const [, making] = /^(mkdir -p stubs .*?)\n```/ms.exec(readFileSync(`${ROOT}docs/api.md`, "utf8"));
  symlinkSync(`${ROOT}proto`, own.path("proto"));
  await succeed(["sh", "-ec", making], { cwd: own.dir });

  const run = (env, ...argv) =>
    own.launch([PYTHON, `${ROOT}docs/examples/client.py`, "land", ...argv], { env: { PYTHONPATH: "stubs", ...env } })
      .ended;
  expect(await run({}, "echo", "héllo")).toEqual({ code: 0, stdout: "héllo\n", stderr: "" });
  expect(await run({}, "false")).toMatchObject({ code: 1, stderr: expect.stringContaining("exit code 1") });
  expect((await run({ ALLOT_TOKEN: "wrong" }, "true")).stderr).toMatch(/^UNAUTHENTICATED: /);
});

test("buf curl finds the methods by reflection alone, and calls one", async () => {
  const curl = [`${ROOT}node_modules/.bin/buf`, "curl", "--protocol", "grpc", "--http2-prior-knowledge"];
  expect(await succeed([...curl, "--list-methods", `http://${cluster.address}`])).toMatch(
    /allot.v1.JobService\/SubmitJob.*grpc.health.v1.Health\/Check/s,
  );
  const url = `http://${cluster.address}/allot.v1.AdminService/ClassifyRequestor`;
  expect(JSON.parse(await succeed([...curl, "-d", '{"requestor": "diff-bot"}', url])).className).toBe("diff");
});
