import { parse } from "csv-parse/sync";
import { expect, test } from "vitest";
import { AdminService } from "../../lib/wire/gen/allot/v1/admin_service_pb.js";
import { listed, ownCluster, sharedCluster } from "../support/fixtures.js";

const cluster = sharedCluster({ config: { settings: { percents: { web: 50, mobile: 30, data: 20 } } } });
const admin = (...args) => cluster.ok("admin", ...args);
const SLEEP = { argv: ["sleep", "600"] };

test("classes are added, nested, paused and removed one at a time, and that survives kill -9", async () => {
  expect(await admin("classify", "mobile-ci")).toBe("mobile\n");
  const job = await cluster.submit({ requestor: "web-bot", tasks: listed(1, SLEEP) });
  expect(
    await cluster.allot("admin", "class", "add", "ci", "--percent", "80", "--under", "web", "--requestor", "^jenkins"),
  ).toMatchObject({
    stdout: "class ci is added; it has 50% of the whole, under web\n",
    stderr: expect.stringContaining("1 live job moved to another class"),
  });
  await admin("class", "add", "dev", "--percent", "5", "--under", "web");
  await admin("class", "set", "dev", "--percent", "20");
  await admin("class", "pause", "web");
  await cluster.restart();
  expect(await admin("class", "list")).toMatch(
    /web +50 +50 +fair +paused\n {2}ci +80 +40 .*\n {2}dev +20 +10 .*\nmobile +30 +30/,
  );
  expect((await cluster.status(job)).job.cause).toBe('its class "dev" is under "web", which is paused');
  expect([await admin("classify", "jenkins-7"), await admin("classify", "mobile-ci")]).toEqual(["ci\n", "mobile\n"]);

  const dump = await admin("settings");
  await admin("class", "resume", "web");
  await admin("class", "remove", "ci");
  expect(await admin("requestors", "get")).not.toContain("=ci");
  const { stderr } = await cluster.allot("admin", "percents", "set", "dev=70", "data=30");
  expect(stderr.split("\n")).toEqual([
    'warning: "dev" was under "web", and is now at the top',
    "Removed 2 classes: web, mobile; 1 live job moved to another class.",
    "",
  ]);
  await admin("apply", cluster.write("dump.yaml", dump));
  expect(await admin("settings")).toBe(dump);
});

test.for([
  [["add", "web", "--percent", "1"], 'there is a class "web" already'],
  [["add", "new", "--percent", "1", "--under", "wbe"], 'there is no class "wbe"; did you mean "web"?'],
  [["add", "new", "--percent", "-1"], "percents.new: -1 is negative"],
  [["add", "new", "--percent", "1", "--requestor", "("], "is not an RE2 pattern"],
  [["set", "web", "--under", "ci"], "a class cannot be under itself"],
  [["add", "__proto__", "--percent", "1"], "this name cannot be used"],
  [["pause", "nobody"], 'there is no class "nobody"'],
  [["remove", "web"], 'remove or move the classes under "web" first'],
])("class %j is refused, and changes nothing", async ([args, message]) => {
  const before = await admin("settings");
  const { code, stderr } = await cluster.allot("admin", "class", ...args);
  expect([code > 0, stderr, await admin("settings")]).toEqual([true, expect.stringContaining(message), before]);
});

test("a class that no rule leads to is warned of", async () => {
  const { stderr } = await cluster.allot("admin", "requestors", "set", "^m=mobile", ".*=web", "^d=data");
  expect(stderr).toBe('warning: no rule leads to these classes, so no job can reach them: "data"\n');
});

test("on a live cluster, macs and memory go by the percents, and that is shown", async () => {
  const own = await ownCluster().start({ config: { settings: { percents: { big: 75, small: 25 } } } });
  const submit = (requestor, count, needs) => own.submit({ requestor, tasks: listed(count, { ...SLEEP, ...needs }) });
  await submit("small", 9, { labels: { os: "mac" } });
  await submit("small", 9, { memory: "32GiB", labels: { os: "linux" } });
  await submit("big", 20, { memory: "16GiB", labels: { os: "linux" } });
  await own.startWorker({ slots: 12, offer: ["--label", "os=linux", "--memory", "128GiB"] });
  const macJob = await submit("big", 9, { labels: { os: "mac" } });
  await own.startWorker({ slots: 4, offer: ["--label", "os=mac", "--memory", "1GiB"] });

  const share = (name, yardstick) =>
    `allot_share_held{pool="default",class="${name}",parent="",yardstick="${yardstick}"}`;
  await expect
    .poll(() => own.metrics())
    .toMatchObject({
      [share("big", "slots on os=mac")]: 3,
      [share("small", "slots on os=mac")]: 1,
      [share("big", "memory on os=linux")]: 96 * 2 ** 30,
      [share("small", "memory on os=linux")]: 32 * 2 ** 30,
    });
  expect(await own.ok("admin", "status")).toMatch(
    /memory on os=linux +big +96GiB +96GiB +128GiB\n(.*\n)+slots on os=mac +small +1 +1 +4/,
  );
  expect(await own.ok("explain", macJob)).toContain('class "big" holds 3 of the 4 slots on os=mac and is due 3');
});

test("usage adds up a branch of the tree, and a class that loses its parent goes to the one above", async () => {
  const settings = {
    percents: { org: 60, team: 100, ci: 50, dev: 50, data: 40 },
    parents: { team: "org", ci: "team", dev: "team" },
  };
  const own = await ownCluster().start({ slots: 3, config: { settings } });
  for (const requestor of ["ci", "dev", "data"])
    await own.finished(await own.submit({ requestor, tasks: listed(1, { argv: ["true"] }) }));
  const tasksBy = async (...flags) => (await own.json("usage", ...flags)).rows.map((it) => `${it.name} ${it.tasks}`);
  expect(await tasksBy("--by", "branch")).toEqual(["data 1", "org 2"]);
  expect(await tasksBy("--by", "branch", "--class", "org")).toEqual(["team 2"]);
  expect(await tasksBy("--class", "org")).toEqual(["ci 1", "dev 1"]);
  expect((await own.allot("usage", "--class", "orgs")).stderr).toContain('no class "orgs"; did you mean "org"?');

  const { stderr } = await own.allot("admin", "percents", "set", "org=60", "ci=100", "data=40");
  expect(stderr).toContain('"ci" was under "team", and is now under "org"');
  expect(await tasksBy("--class", "dev")).toEqual(["dev 1"]);
  const file = own.write("settings.yaml", await own.ok("admin", "settings"));
  const { classes } = await own.json("simulate", "--history", "1h", "--slots", "1", "--settings", file);
  expect(classes).toMatchObject([{ name: "ci", targetPercent: 60 }, { name: "data" }]);
});

test("credit is there after kill -9", async () => {
  const own = await ownCluster().start({ slots: 1, config: { settings: { percents: { a: 50, b: 50 } } } });
  for (const requestor of ["a", "b"]) await own.submit({ requestor, tasks: listed(2, SLEEP) });
  await expect.poll(() => own.sql("select accounts from credits")).toHaveLength(1);
  const [{ accounts }] = await own.sql("select accounts from credits");
  await own.restart();
  const creditOfB = async () => (await own.connection.call(AdminService.method.getStatus, {})).classes[1].credit;
  const saved = accounts.find(({ className }) => className === "b").credit;
  await expect.poll(async () => (await own.json("workers")).workers).toHaveLength(1);
  expect([saved > 1, (await creditOfB()) >= saved]).toEqual([true, true]);
});

test("usage equals the sum over attempts, killed ones too, and outlasts the jobs; history is replayed on the workers", async () => {
  const own = await ownCluster().start();
  await own.startWorker({ slots: 4, offer: ["--resource", "gpu=2", "--memory", "8GiB"] });
  const formula = '=HYPERLINK("x"), y';
  const needs = { slots: 2, memory: "1GiB", resources: { gpu: 2 } };
  await own.finished(
    await own.submit({ requestor: "land", tasks: listed(2, { script: "sleep 0.2; exit 1", retries: 1, ...needs }) }),
  );
  const killed = await own.submit({
    requestor: formula,
    tasks: listed(1, { script: 'echo yes > "$T/began"; sleep 600' }),
  });
  await expect.poll(() => own.lines("began")).toEqual(["yes"]);
  await own.ok("kill", killed);
  await own.finished(killed);

  const sums = await own.sql(
    "select sum(slots * run_ms) / 1000 as held, avg(queue_ms) / 1000 as wait, max(queue_ms) / 1000 as most from attempts group by job_id order by job_id",
  );
  const { rows } = await own.json("usage", "--since", "7d", "--by", "requestor");
  const near = (value) => expect.closeTo(value, 2);
  expect(rows).toMatchObject([
    { name: formula, slotSeconds: near(sums[1].held), tasks: 1, attempts: 1 },
    {
      name: "land",
      slotSeconds: near(sums[0].held),
      resourceSeconds: { gpu: near(sums[0].held) },
      tasks: 2,
      attempts: 4,
      meanWaitSeconds: near(sums[0].wait),
    },
  ]);
  expect(rows[1].memoryByteSeconds / 2 ** 30).toEqual(near(sums[0].held / 2));
  expect(Math.abs(rows[1].p95WaitSeconds / sums[0].most - 1)).toBeLessThan(0.03);
  const overHttp = await fetch(`http://${own.http}/allot.v1.AdminService/ListTotals`, {
    method: "POST",
    headers: { "content-type": "application/json" },
    body: JSON.stringify({ start: "2020-01-01T00:00:00Z", by: "GROUPING_REQUESTOR" }),
  });
  expect((await overHttp.json()).rows).toMatchObject([{ name: formula }, { name: "land" }]);
  const csv = parse(await own.ok("usage", "--by", "requestor", "--csv"), { columns: true });
  expect(csv.map(({ name }) => name).sort()).toEqual([`'${formula}`, "land"]);

  // With two GPUs the four attempts run one at a time, as they did.
  const report = await own.json("simulate", "--history", "1h");
  expect([report.tasks, report.utilisation <= 0.5]).toEqual([4, true]);

  await own.sql("update jobs set ended_at = '2000-01-01'");
  await own.restart("SIGTERM");
  await expect.poll(() => own.sql("select from attempts")).toEqual([]);
  expect((await own.json("usage", "--since", "7d", "--by", "requestor")).rows).toEqual(rows);
  expect(await own.ok("usage")).toMatch(/^CLASS +SLOT-HOURS +SHARE +GIB-HOURS +GPU-HOURS +TASKS.*\n/);
});
