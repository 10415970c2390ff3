// Follows docs/tutorial.md in one shell, and runs the script of docs/ci.md.

import { chmodSync, readFileSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { ownCluster } from "../support/fixtures.js";
import { ALLOT, freeAddress, ROOT } from "../support/processes.js";
import { until } from "../support/real-cluster.js";

const blocksIn = (text) =>
  [...text.matchAll(/^```(\w+)\n(.*?)^```/gms)].map(([, language, body]) => ({ language, body }));

function withAllotOnPath(cluster) {
  chmodSync(cluster.write("bin/allot", `#!/bin/sh\nexec ${ALLOT.join(" ")} "$@"\n`), 0o755);
  cluster.env.PATH = `${cluster.path("bin")}:${process.env.PATH}`;
  return cluster;
}

test("the tutorial's farm finds the failed test, reruns its shard, and sends the webhooks", async () => {
  const cluster = withAllotOnPath(ownCluster());
  const [grpc, http, hook, payments] = [
    await freeAddress(),
    await freeAddress(),
    await freeAddress(),
    await freeAddress(),
  ];
  const ports = { 7421: http, 7499: hook, 7498: payments };
  const page = readFileSync(`${ROOT}docs/tutorial.md`, "utf8").replace(
    /7421|749[89]/g,
    (port) => ports[port].split(":")[1],
  );
  // A reader takes longer to go on than a server to start or a webhook to come.
  const pauses = [
    [/^allot server .*/m, "until grep -q serves scheduler.log; do sleep 0.1; done"],
    [/^node -e .*/m, `until curl -s --noproxy '*' ${payments}; do sleep 0.1; done`],
    [/^allot logs \$AGAIN.*/m, "until [ $(wc -l < hooks.log) = 3 ]; do sleep 0.1; done"],
  ];
  const steps = blocksIn(page).map(({ language, body }) => {
    if (language === "sh")
      return pauses.reduce((text, [line, pause]) => text.replace(line, (found) => `${found}\n${pause}`), body);
    return `cat > ${/^\S+ (\S+)/.exec(body)[1]} <<'END'\n${body}END`;
  });
  const env = { ALLOT_LISTEN: grpc, ALLOT_SERVER: grpc, ALLOT_HTTP: http };
  const shell = cluster.launch(["bash", "-ec", ["trap 'kill $(jobs -p) || true; wait' EXIT", ...steps].join("\n")], {
    env,
  });
  onTestFinished(() => shell.stop());
  const { code, stdout, stderr } = await shell.ended;
  expect([code, stdout], stderr).toEqual([
    0,
    expect.stringMatching(/Failed tests:\ntest\[2\]: .*the payment server answers\n +fetch failed/),
  ]);
  expect(stdout.match(/^test\[\d\](?= .*carried over)/gm)).toEqual(["test[0]", "test[1]", "test[3]"]);
  expect(stdout).toContain("deployed with ***\n");
  expect(stdout.match(/(?<=^job.ended JOB_STATE_)\w+/gm).sort()).toEqual(["FAILED", "SUCCEEDED", "SUCCEEDED"]);
});

test("the script for pipelines passes, fails and is cancelled with its job", async () => {
  const cluster = withAllotOnPath(ownCluster());
  await cluster.start({ slots: 1 });
  cluster.write("ci/allot.sh", blocksIn(readFileSync(`${ROOT}docs/ci.md`, "utf8"))[0].body);
  const step = (script) => {
    cluster.write("job.yaml", { requestor: "land", tasks: [{ id: "t", script }] });
    return cluster.launch(["sh", "-e", "ci/allot.sh"], { env: { COMMIT: "abc" } });
  };
  expect(await step("echo at $COMMIT").ended).toMatchObject({ code: 0, stdout: expect.stringContaining("at abc") });
  expect(await step("exit 3").ended).toMatchObject({
    code: 1,
    stdout: expect.stringMatching(/t +failed .*exit code 3/),
  });
  const cancelled = step(`echo begun; ${until("never")}`);
  await cancelled.line(/begun/);
  expect((await cancelled.stop()).stdout).toContain("its pipeline was cancelled");
});
