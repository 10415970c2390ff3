import { readFileSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { isAlive, listed, outcomesOf, ownCluster } from "../support/fixtures.js";
import { TcpProxy } from "../support/proxy.js";
import { until } from "../support/real-cluster.js";

const supervisorOf = ({ child: { pid } }) => Number(readFileSync(`/proc/${pid}/task/${pid}/children`, "utf8"));
const onLinux = test.runIf(process.platform === "linux");
const LAUNCHERS = ["auto", "node"];

/** Its second attempt succeeds only if nothing of the first is left. */
const ALONE = `
if [ $ALLOT_ATTEMPT = 1 ]; then trap '' TERM; echo $$ > "$T/pid"; ${until("end")}
else ! grep -qs '^State:.[^Z]' /proc/$(cat "$T/pid")/status; fi`;

onLinux.for(LAUNCHERS.flatMap((launcher) => ["cut off", "frozen"].map((how) => [how, launcher])))(
  "with atMostOnce, a worker that is %s ends its attempt before the next starts (%s)",
  async ([how, launcher]) => {
    const cluster = await ownCluster().start({ config: { workerTimeout: "5s", settings: { limits: { deploy: 1 } } } });
    const proxy = await new TcpProxy().start(cluster.address);
    onTestFinished(() => proxy.stop());
    const first = await cluster.startWorker({
      grace: "1m",
      env: { ALLOT_SERVER: proxy.address },
      offer: ["--launcher", launcher],
    });
    const id = await cluster.submit({ tasks: [{ id: "t", script: ALONE, atMostOnce: true, limits: { deploy: 1 } }] });
    await expect.poll(() => cluster.lines("pid")).toHaveLength(1);
    await cluster.startWorker();

    if (how === "frozen") first.child.kill("SIGSTOP");
    else proxy.stop();
    expect(outcomesOf(await cluster.finished(id))).toEqual({ t: ["WORKER_LOST", "SUCCEEDED"] });
  },
);

test("with atMostOnce, a task outlasts two worker timeouts, but not a long absence of the scheduler", async () => {
  const cluster = await ownCluster().start({ config: { workerTimeout: "10s" }, slots: 2 });
  expect(
    outcomesOf(
      await cluster.finished(await cluster.submit({ tasks: listed(1, { script: "sleep 21", atMostOnce: true }) })),
    ),
  ).toEqual({ t0: ["SUCCEEDED"] });

  const script = `echo $$ >> "$T/$ALLOT_TASK_ID"; ${until("end")}`;
  const id = await cluster.submit({
    tasks: [
      { id: "once", script, atMostOnce: true },
      { id: "plain", script },
    ],
  });
  await expect.poll(() => [...cluster.lines("once"), ...cluster.lines("plain")]).toHaveLength(2);
  await cluster.scheduler.stop("SIGKILL");
  await expect.poll(() => cluster.lines("once").filter(isAlive)).toEqual([]);
  cluster.write("end");
  await cluster.startScheduler();
  const status = await cluster.finished(id);
  expect(outcomesOf(status)).toEqual({ once: ["WORKER_LOST", "SUCCEEDED"], plain: ["SUCCEEDED"] });
  expect(status.tasks[0].attempts[0].cause).toContain("atMostOnce");
});

onLinux.for(LAUNCHERS)("a task that dies with its worker keeps its retries (%s)", async (launcher) => {
  const cluster = await ownCluster().start();
  const start = () => cluster.startWorker({ offer: ["--launcher", launcher] });
  const script = `echo $$ > "$T/pid$ALLOT_ATTEMPT"; [ $ALLOT_ATTEMPT != 2 ] || trap 'exit 1' TERM; [ $ALLOT_ATTEMPT = 4 ] || { sleep 600 & wait; }`;
  const id = await cluster.submit({ tasks: [{ id: "t", script }] });
  const pidOf = async (attempt) => {
    await expect.poll(() => cluster.lines(`pid${attempt}`)).toHaveLength(1);
    return Number(cluster.lines(`pid${attempt}`)[0]);
  };

  let worker = await start();
  for (const pid of [await pidOf(1), worker.child.pid]) process.kill(pid, "SIGTERM");
  await worker.ended;

  // As when a host shuts down, and the task answers with an exit code of its own.
  worker = await start();
  const second = await pidOf(2);
  for (const pid of [worker.child.pid, supervisorOf(worker), second]) process.kill(pid, "SIGTERM");
  await worker.ended;

  worker = await start();
  const third = await pidOf(3);
  process.kill(supervisorOf(worker), "SIGKILL");
  expect(outcomesOf(await cluster.finished(id)).t).toEqual(["WORKER_LOST", "WORKER_LOST", "WORKER_LOST", "SUCCEEDED"]);
  expect(isAlive(third)).toBe(false);
});

test("tasks leave a worker that lacks their tool, and it is quarantined with the cause", async () => {
  const cluster = await ownCluster().start();
  await cluster.startWorker({ name: "good", env: { TOOL: "true" } });
  await cluster.startWorker({ name: "bad", env: { TOOL: "no-such-tool" } });
  const { job } = await cluster.finished(
    await cluster.submit({ tasks: listed(12, { script: "$TOOL && sleep 0.5", retries: 1 }) }),
  );
  expect(job.counts.succeeded).toBe(12);
  expect(await cluster.ok("workers")).toMatch(
    /quarantined.*3 tasks failed here and then succeeded elsewhere; lately, exit code 127: .*no-such-tool/s,
  );
});

test("a default timeout holds by class, after a restart too, and not for a task with its own or a service", async () => {
  const settings = { percents: { web: 50, ui: 100, data: 50 }, parents: { ui: "web" }, defaultTimeout: "1s" };
  const cluster = await ownCluster().start({ config: { settings }, slots: 4 });
  await cluster.client.admin.updateSettings({ classTimeouts: { web: "2s" } });
  await cluster.restart();
  expect(await cluster.client.admin.settings()).toMatchObject({ defaultTimeout: "1s", classTimeouts: { web: "2s" } });
  const causesOf = async (requestor, tasks) =>
    (await cluster.finished(await cluster.submit({ requestor, tasks }))).tasks.map((it) =>
      it.attempts.map(({ cause }) => cause),
    );
  const hang = { id: "hang", script: "sleep 600" };
  expect(await causesOf("ui", [hang])).toEqual([["timed out after 2s"]]);
  expect(await causesOf("data", [hang, { ...hang, id: "own", timeout: "3s" }])).toEqual([
    ["timed out after 1s"],
    ["timed out after 3s"],
  ]);

  await cluster.submit({
    requestor: "data",
    tasks: [{ id: "s", script: 'sleep 2; echo >> "$T/served"; sleep 600', service: true }],
  });
  await expect.poll(() => cluster.lines("served")).toHaveLength(1);
  await cluster.client.admin.updateSettings({ classTimeouts: {} });
  expect(await causesOf("ui", [hang])).toEqual([["timed out after 1s"]]);
});
