import { availableParallelism } from "node:os";
import { describe, expect, test } from "vitest";
import { isAlive, listed, outcomesOf, ownCluster, sharedCluster } from "../support/fixtures.js";
import { until } from "../support/real-cluster.js";

describe("stubborn-child", () => {
  const cluster = sharedCluster({ config: { settings: { rebalance: { threshold: 1, minDuration: "0s" } } } });
  const preempt = async () => {
    await cluster.ok("admin", "percents", "set", "land=100", "diff=0");
    await cluster.ok("run", "--requestor", "land", "--", "true");
    await cluster.ok("admin", "percents", "set", "land=50", "diff=50");
  };
  const deaf = `sh -c 'trap "" TERM; echo $$ >> "$T/$ALLOT_JOB_ID"; while :; do sleep 1; done'`;
  // One grandchild stays in the process group, and on Linux another leaves it.
  const escapee = process.platform === "linux" ? "setsid" : "";
  const script = `[ "$ALLOT_ATTEMPT" = 1 ] || exit 0; (${deaf} & ${escapee} ${deaf} & wait) & ${until("$ALLOT_JOB_ID.end")}`;

  test.for([
    ["a kill", {}, ({ id }) => cluster.ok("kill", id), "USER_REQUESTED"],
    ["a timeout", { timeout: "3s" }, () => {}, "TIMED_OUT"],
    ["preemption", {}, preempt, "REBALANCE_REQUESTED"],
    ["the script's own end", {}, ({ id }) => cluster.write(`${id}.end`), "SUCCEEDED"],
    ["SIGKILL of the worker", {}, ({ worker }) => worker.stop("SIGKILL"), "WORKER_LOST"],
  ])("no descendant is left after %s", async ([, fields, act, outcome]) => {
    const worker = await cluster.startWorker({ name: "only", grace: "200ms" });
    const id = await cluster.submit({ requestor: "diff", tasks: listed(1, { script, ...fields }) });
    await expect.poll(() => cluster.lines(id)).toHaveLength(2);
    await act({ id, worker });
    await expect.poll(() => cluster.lines(id).filter(isAlive)).toEqual([]);

    const heir = worker.child.killed ? await cluster.startWorker({ name: "only" }) : worker;
    expect(outcomesOf(await cluster.finished(id)).t0[0]).toBe(outcome);
    await heir.stop();
  });
});

test("a worker may start first, has a slot for each core, and drains on SIGTERM", async () => {
  const cluster = await ownCluster().start();
  await cluster.scheduler.stop();
  const worker = cluster.spawn(["worker"]);
  await worker.line(/will keep trying: the connection was refused/);
  await cluster.startScheduler();
  const slots = availableParallelism();
  const id = await cluster.submit({ tasks: listed(slots + 1, { script: until("go") }) });
  await expect.poll(() => cluster.json("workers")).toMatchObject({ workers: [{ slots, runningSlots: slots }] });

  const ended = worker.stop();
  await expect.poll(() => cluster.ok("workers")).toContain("draining");
  cluster.write("go");
  expect((await ended).code).toBe(0);
  expect((await cluster.status(id)).job.counts).toMatchObject({ succeeded: slots, waiting: 1 });
});

test("a task never sees the worker's token or a database URL", async () => {
  const cluster = await ownCluster().start();
  const env = { ALLOT_TOKEN: "s3cret", COPY: "Bearer s3cret", DB: "postgres://u:s3cret2@db/x", KEPT: "yes" };
  await cluster.startWorker({ env });
  const seen = await cluster.ok("run", "--", "env");
  expect(seen).toContain("KEPT=yes");
  expect(seen).not.toContain("s3cret");
});
