import { expect, test } from "vitest";
import { AdminService } from "../../lib/wire/gen/allot/v1/admin_service_pb.js";
import { listed, outcomesOf, ownCluster, sharedCluster } from "../support/fixtures.js";

const cluster = sharedCluster({ slots: 4 });
const admin = (...args) => cluster.ok("admin", ...args);

test("a change of percents is in force at once: loans are called back, and metrics follow", async () => {
  const { stderr } = await cluster.allot("admin", "percents", "set", "land=75", "diff=25");
  expect(stderr).toBe(
    "Removed 6 classes: regression, sandbox, ktf, coverage, tryout, unknown; 0 live jobs moved to another class.\n",
  );
  const backlog = (requestor) => cluster.submit({ requestor, tasks: listed(10, { argv: ["sleep", "600"] }) });
  const [diff, land] = [await backlog("diff-bot"), await backlog("land-bot")];
  expect(await cluster.metrics()).toMatchObject({
    'allot_class_target_slots{pool="default",class="land"}': 3,
    'allot_class_waiting_tasks{pool="default",class="land"}': 10,
    'allot_class_loaned_slots{pool="default",class="diff"}': 3,
  });

  await admin("rebalance", "set", "--threshold", "10", "--min-duration", "100ms");
  await expect
    .poll(() => cluster.metrics())
    .toMatchObject({
      'allot_class_running_slots{pool="default",class="land"}': 3,
      'allot_class_preempted_tasks_total{pool="default",class="diff"}': 3,
      'allot_class_wait_seconds_count{pool="default",class="land"}': 3,
      'allot_workers{state="active"}': 1,
    });
  expect(await admin("status")).toMatch(/land +75 +3 +3 +0 +7 +0\ndiff +25 +1 +1 +0 +9 +3/);
  const outcomes = Object.values(outcomesOf(await cluster.status(diff))).flat();
  expect(outcomes.filter((outcome) => outcome === "REBALANCE_REQUESTED")).toHaveLength(3);
  expect(Object.keys(await cluster.metrics()).join()).not.toMatch(new RegExp(`-bot|w1|${diff}`));
  await Promise.all([cluster.ok("kill", land), cluster.ok("kill", diff)]);
});

test.for([
  [["percents", "set", "land=-1", "diff=5"], "percents.land: -1 is negative"],
  [["percents", "set", "land=0", "diff=0"], "percents: every class is at 0"],
  [["percents", "set", "land=lots"], 'percents.land: expected a number, such as 2.5, but found "lots"'],
  [["requestors", "set", "^ok=land", "(?=a)=land"], 'requestors[1].pattern: "(?=a)" is not an RE2 pattern'],
  [["rebalance", "set", "--min-duration", "4"], "Expected a duration such as"],
])("admin %j is a wrong call", async ([args, message]) => {
  expect(await cluster.allot("admin", ...args)).toMatchObject({ code: 2, stderr: expect.stringContaining(message) });
});

test.for([
  [{ settings: { throttle: 1, percents: { land: -1 } } }, "percents.land: -1 is negative"],
  [{ settings: { throttle: 1, percents: { land: Number.NaN } } }, "is not a usable percent"],
  [{ settings: { throttle: 1, requestors: [{ pattern: "(", className: "land" }] } }, "missing closing )"],
  [{ settings: { throttle: 1 }, updateMask: { paths: ["throttle", "percents"] } }, "percents: is empty"],
  [{ settings: { percents: {} } }, "sets nothing"],
])("the scheduler refuses bad update %# whole", async ([request, message]) => {
  const settings = () => cluster.connection.call(AdminService.method.getSettings, {});
  const before = await settings();
  await expect(cluster.connection.call(AdminService.method.updateSettings, request)).rejects.toThrow(message);
  expect(await settings()).toEqual(before);
});

test("settings, offline marks and their history survive kill -9", async () => {
  const own = await ownCluster().start({ slots: 1 });
  await own.ok("admin", "apply", own.write("settings.yaml", "percents: {a: 70, b: 30}\nthrottle: 2\n"));
  await own.ok("admin", "requestors", "set", "k=v=a");
  await own.ok("admin", "offline", "w1");
  const before = await own.ok("admin", "settings");
  await own.restart();

  expect(await own.ok("admin", "settings")).toBe(before);
  expect(await own.ok("admin", "classify", "has k=v")).toBe("a\n");
  await expect(own.submit({ tasks: listed(3, { script: "true" }) })).rejects.toThrow("the throttle of 2");
  await expect.poll(() => own.json("workers")).toMatchObject({ workers: [{ state: "WORKER_STATE_OFFLINE" }] });
  const { changes } = await own.json("admin", "changes");
  expect(changes.map(({ madeBy, description }) => `${madeBy}: ${description}`)).toEqual([
    "anonymous: offline worker w1",
    "anonymous: requestors k=v=a",
    "anonymous: throttle 2",
    "anonymous: percents a=70 b=30",
  ]);
  await own.ok("admin", "reinstate", "w1");
  expect(await own.ok("run", "--", "echo", "back")).toBe("back\n");
});

test("a restart applies what was edited in the config file, and keeps an admin's other changes", async () => {
  const own = await ownCluster().start({ config: { settings: { throttle: 10, maxLosses: 1 } } });
  await own.ok("admin", "throttle", "set", "20");
  own.write("config.json", { settings: { throttle: 10, maxLosses: 2 } });
  await own.restart("SIGTERM");
  expect((await own.json("admin", "settings")).settings).toMatchObject({ throttle: 20, maxLosses: 2 });
});
