import { expect, test } from "vitest";
import { BOUNDS } from "../../lib/model/bounds.js";
import { JobService } from "../../lib/wire/gen/allot/v1/job_service_pb.js";
import { outcomesOf, sharedCluster } from "../support/fixtures.js";
import { until } from "../support/real-cluster.js";

const cluster = sharedCluster({ slots: 2 });
const { submitJob, streamLogs } = JobService.method;

test("a task that prints without end is cut, beside a reader that has stopped, and the rest goes on", async () => {
  const id = await cluster.submit({
    tasks: [{ id: "flood", script: `head -c 200000000 /dev/zero | tr '\\0' y; echo end; ${until("go")}` }],
  });
  const stalled = cluster.connection.stream(streamLogs, () => ({ jobId: id, follow: true }));
  await stalled.next();
  await cluster.ok("run", "--", "true");
  cluster.write("go");
  expect(outcomesOf(await cluster.finished(id))).toEqual({ flood: ["SUCCEEDED"] });

  const chunks = [];
  for await (const page of stalled) chunks.push(...page.chunks.map(({ data }) => data));
  const output = Buffer.concat(chunks);
  expect(output.length).toBeLessThanOrEqual(16 * 2 ** 20);
  expect([output.includes("bytes are cut here"), output.subarray(-5).toString()]).toEqual([true, "yend\n"]);
});

test.for([
  [{ name: "x".repeat(BOUNDS.messageBytes) }, "larger than max"],
  [{ tasks: [{ id: "a", argv: ["true"], array: { count: BOUNDS.tasks + 1 } }] }, `over the limit of ${BOUNDS.tasks}`],
  [{ tasks: [{ id: "a", argv: ["x".repeat(BOUNDS.argumentBytes + 1)] }] }, `${BOUNDS.argumentBytes}`],
])("a job past a limit is refused, and the message names the limit (%#)", async ([fields, message]) => {
  await expect(cluster.connection.call(submitJob, { job: { requestor: "land", ...fields } })).rejects.toThrow(message);
});

test("text that looks like SQL, a label or a terminal's command stays text", async () => {
  const text = `'); drop table jobs; -- "}\\ \u202e%_`;
  await cluster.client.admin.updateSettings({ percents: { [text]: 1 } });
  const id = await cluster.submit({
    requestor: text,
    name: text,
    tasks: [{ id: "a", script: "printf '\\033[2Jgone\\rx\\033[2J' >&2; false" }],
  });
  await cluster.finished(id);
  expect((await cluster.json("jobs", "--requestor", text)).jobs).toMatchObject([{ id, name: text, className: text }]);
  expect(await cluster.ok("status", id)).not.toMatch(/[^\P{Cc}\n]|\u202e/u);
  expect(Object.keys(await cluster.metrics()).join()).toContain(`class="'); drop table jobs; -- \\"}\\\\ `);
});
