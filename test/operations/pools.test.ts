import { existsSync, readdirSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { newSecret } from "../../services/scheduler/access/tokens.js";
import { isAlive, listed, outcomesOf, ownCluster } from "../support/fixtures.js";
import { ALLOT } from "../support/processes.js";
import { until } from "../support/real-cluster.js";

const pool = (provider, fields) => ({ name: "default", provider, allocator: "deficit", idleTimeout: "1s", ...fields });
const hosts = async (cluster) => {
  const metrics = await cluster.metrics();
  return ["starting", "running", "leaving"].map((state) => metrics[`allot_hosts_${state}{pool="default"}`]);
};

test("local workers go from none to several and back, through kill -9 and within an admin's bounds", async () => {
  const cluster = await ownCluster().start({
    config: { pools: [pool({ kind: "process" }, { maxHosts: 2, labels: { os: "x" } })] },
  });
  const id = await cluster.submit({
    tasks: listed(4, { script: `echo $PPID >> "$T/pids"; ${until("go")}`, labels: { os: "x" } }),
  });
  await expect.poll(() => cluster.lines("pids").length).toBe(2);
  // The arithmetic that is shown may be a second old.
  await expect
    .poll(() => cluster.ok("pools"))
    .toMatch(/default +process +0-2 +2 +0 +2 .*by tasks: 2 more for the 2 ready tasks/s);
  await cluster.ok("admin", "bounds", "default", "--max", "3");
  await expect.poll(() => cluster.lines("pids").length).toBe(3);

  await cluster.restart();
  await expect.poll(async () => (await cluster.client.admin.workers()).length).toBe(3);
  expect((await cluster.json("pools")).pools).toMatchObject([{ maxHosts: 3, runningHosts: 3, startingHosts: 0 }]);
  cluster.write("go");
  expect(Object.values(outcomesOf(await cluster.finished(id)))).toEqual(Array(4).fill(["SUCCEEDED"]));
  await expect.poll(() => hosts(cluster)).toEqual([0, 0, 0]);
  expect([new Set(cluster.lines("pids")).size, cluster.lines("pids").filter(isAlive)]).toEqual([3, []]);
  if (!cluster.databaseUrl) expect(readdirSync(cluster.path("data/hosts/default"))).toEqual(["last.log"]);
});

test("the operator's commands get a token for one host, in no argv, and a failure shows why", async () => {
  const cluster = ownCluster();
  const { secret, sha256 } = newSecret();
  cluster.env.ALLOT_TOKEN = secret;
  cluster.write("machines/somebody-elses");
  const start = `[ -e quota ] || { echo "no quota for $ALLOT_TOKEN" >&2; exit 3; }
    echo "$ALLOT_TOKEN" > "machines/$ALLOT_NAME"; "$@" worker --container-engine none &`;
  const provider = {
    kind: "command",
    start: ["sh", "-c", start, "-", ...ALLOT],
    stop: ["sh", "-c", 'rm "machines/$ALLOT_NAME"'],
    list: ["ls", "machines"],
  };
  await cluster.start({
    config: { tokens: [{ name: "ada", role: "admin", sha256 }], pools: [pool(provider, { minHosts: 1 })] },
  });
  await cluster.scheduler.line(/cannot start host/);
  expect(await cluster.ok("pools")).toContain("a host failed to start: sh exited with 3: no quota for …");

  cluster.write("quota");
  expect(await cluster.ok("run", "--", "sh", "-c", "ps -o args= -p $PPID")).not.toContain("allot_");
  const [name] = readdirSync(cluster.path("machines"));
  const env = { ALLOT_TOKEN: readFileSync(cluster.path(`machines/${name}`), "utf8") };
  expect((await cluster.spawn(["worker", "--name", "other"], { env }).ended).stderr).toContain(
    `is for the worker ${name} alone`,
  );
  await cluster.ok("admin", "bounds", "default", "--min", "0");
  await expect.poll(() => existsSync(cluster.path(`machines/${name}`))).toBe(false);
  expect(readdirSync(cluster.path("machines"))).toEqual(["somebody-elses"]);
  expect(cluster.scheduler.stderr).not.toContain("allot_");
});

test("a config file's pools are checked before anything starts", async () => {
  const cluster = ownCluster();
  const file = cluster.write(
    "bad.yaml",
    "pools:\n  - name: My Pool\n    minHosts: 11\n    provider: {kind: command, start: [up], stop: [down], timeLimit: 1h}\n",
  );
  const { code, stderr } = await cluster.allot("server", "--config", file);
  expect(code).toBe(2);
  for (const fault of [
    ":2: pools[0].name",
    "list: is required for the kind command",
    "timeLimit: is not for the kind command",
    ":3: pools[0].minHosts: 11 is above",
  ])
    expect(stderr).toContain(fault);
});
