// Input that is large, and within the limits. The services run with a capped heap.

import { createClient } from "@connectrpc/connect";
import { createConnectTransport } from "@connectrpc/connect-node";
import { expect, test } from "vitest";
import { JobService } from "../../lib/wire/gen/allot/v1/job_service_pb.js";
import { listed } from "../support/fixtures.js";
import { cappedCluster, named, nowhere, times } from "../support/large-input.js";
import { until } from "../support/real-cluster.js";

const cluster = cappedCluster();

test("a job over HTTP may be protobuf, or JSON too long for the scheduler's own thread", async () => {
  const request = { job: { requestor: "land", name: "é😀", tasks: listed(1_000, nowhere) } };
  const url = `http://${cluster.http}`;
  for (const useBinaryFormat of [true, false]) {
    const jobs = createClient(
      JobService,
      createConnectTransport({ baseUrl: url, httpVersion: "1.1", useBinaryFormat }),
    );
    const { jobId } = await jobs.submitJob(request);
    await jobs.killJob({ jobId });
    const updates = [];
    for await (const { job } of jobs.watchJob({ jobId })) updates.push(job);
    expect(updates.at(-1)).toMatchObject({ name: "é😀", counts: { total: 1_000 } });
  }
});

test("a file of 50,000 tasks that merge one anchor is taken", async () => {
  const base = `- &base {id: t, script: "true", pools: [nowhere], env: ${JSON.stringify(named(10, "value"))}}\n`;
  const file = `requestor: land\ntasks:\n${base}${times(49_999, (at) => `- {<<: *base, id: t${at}}\n`).join("")}`;
  const jobId = (await cluster.ok("submit", cluster.write("job.yaml", file))).trim();
  expect((await cluster.status(jobId)).job.counts.total).toBe(50_000);
  await cluster.client.job(jobId).kill();
});

test("a worker goes on with other tasks while it reads a long list of added ones", async () => {
  const merging = times(60_000, (at) => `- {<<: *base, id: t${at}}\n`).join("");
  const long = cluster.write("long.yaml", `- &base {id: t, script: "true"}\n${merging}- unreadable`);
  const slow = await cluster.submit({ tasks: [{ id: "a", script: `cp ${long} "$ALLOT_TASKS"; touch "$T/written"` }] });
  const script = `${until("written")}; sleep 0.2; echo '{"id": "b", "script": "true"}' > "$ALLOT_TASKS"`;
  const quick = await cluster.finished(await cluster.submit({ tasks: [{ id: "a", script }] }));
  expect([quick.job.state, (await cluster.status(slow)).job.state]).toEqual([
    "JOB_STATE_SUCCEEDED",
    "JOB_STATE_RUNNING",
  ]);
  expect((await cluster.finished(slow)).tasks[0].attempts).toMatchObject([
    { cause: expect.stringContaining(":60002:") },
  ]);
});
