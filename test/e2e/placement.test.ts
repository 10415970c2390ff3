import { readdirSync, rmSync } from "node:fs";
import { beforeAll, expect, test } from "vitest";
import { listed, outcomesOf, ownCluster, resultsOf, sharedCluster } from "../support/fixtures.js";
import { until } from "../support/real-cluster.js";

const cluster = sharedCluster();
const says = (text) => `printf '"%s"' "${text}" > "$ALLOT_RESULT"`;
const valuesOf = (results) => Object.fromEntries(Object.entries(results).map(([id, { value }]) => [id, value]));

beforeAll(async () => {
  const offer = ["--label", "os=linux", "--resource", "gpu=2", "--resource", "usb-port=[a,b]", "--memory", "8GiB"];
  await Promise.all([
    cluster.startWorker({
      name: "rig",
      slots: 4,
      offer: [...offer, "--address", "10.0.0.1"],
      env: { CUDA_VISIBLE_DEVICES: "5,7" },
    }),
    cluster.startWorker({
      name: "plain",
      slots: 1,
      env: { ALLOT_ADDRESS: "10.0.0.2", ALLOT_LABEL: "os=linux,zone=b" },
    }),
  ]);
});

test("workers show what they offer, and detect their memory", async () => {
  expect(await cluster.ok("workers")).toMatch(
    /plain +default +active +0 +1 +[\d.]+[MGT]iB +os=linux zone=b\nrig .* 8GiB +gpu=2 usb-port=2 +os=linux/,
  );
});

test("tasks that run together get different ids, and one without a GPU sees none", async () => {
  const both = `touch "$T/gpu$ALLOT_INDEX"; ${until("gpu0")}; ${until("gpu1")}`;
  const seen = says("$CUDA_VISIBLE_DEVICES/$ALLOT_RESOURCE_USB_PORT/$ALLOT_SLOTS");
  const values = valuesOf(
    await resultsOf(cluster, {
      tasks: [
        { id: "one", array: { count: 2 }, resources: { gpu: 1 }, script: `${both}; ${seen}` },
        { id: "none", needs: ["one"], slots: 3, resources: { "usb-port": 2 }, script: seen },
      ],
    }),
  );
  expect([values["one[0]"], values["one[1]"], values.none].sort()).toEqual(["/a,b/3", "5//1", "7//1"]);
});

test("a gang knows its ranks and peers and is retried as one; a broadcast runs on each worker", async () => {
  const script = `[ $ALLOT_ATTEMPT = 2 ] || { [ $ALLOT_RANK = 0 ] && exit 3; sleep 600; }; ${says("$ALLOT_RANK of $ALLOT_PEERS")}`;
  const gang = { id: "g", gang: true, array: { count: 5 }, retries: 1, retryDelay: "1ms", script };
  const all = {
    id: "all",
    broadcast: true,
    needs: ["g"],
    labels: { os: "linux" },
    script: 'cp "$ALLOT_NEEDS" "$ALLOT_RESULT"',
  };
  const id = await cluster.submit({ tasks: [gang, all] });
  const status = await cluster.finished(id);
  expect(outcomesOf(status)).toMatchObject({ "g[0]": ["FAILED", "SUCCEEDED"], "g[4]": ["GANG_STOPPED", "SUCCEEDED"] });
  expect(status.tasks.slice(-2)).toMatchObject(
    ["plain", "rig"].map((worker) => ({ id: `all[@${worker}]`, attempts: [{ worker }] })),
  );
  const peers = `10.0.0.2${",10.0.0.1".repeat(4)}`;
  expect(JSON.parse(await cluster.ok("results", id, "all[@rig]"))).toEqual({
    g: [0, 1, 2, 3, 4].map((rank) => `${rank} of ${peers}`),
  });
});

test("explain says why each task waits, and settings of limits and pools are in force and stored", async () => {
  await cluster.ok("admin", "limits", "set", "deploy=1");
  await cluster.ok("admin", "placement", "set", "round-robin", "--pool", "ml");
  await cluster.ok("admin", "ceilings", "set", "land=50", "--pool", "ml");
  const tasks = [
    ...listed(2, { script: "sleep 600", limits: { deploy: 1 } }),
    { id: "big", script: "true", memory: "1024TiB" },
  ];
  const { stdout, stderr } = await cluster.allot("submit", cluster.write("job.json", { requestor: "land", tasks }));
  expect(stderr).toContain('warning: task "big" waits: no worker in pool "default" has 1024TiB of memory');

  await cluster.restart();
  await expect.poll(() => cluster.client.admin.workers()).toHaveLength(2);
  expect(await cluster.ok("explain", stdout.trim())).toMatch(
    /t1: limit\n {2}needs 1 of the limit "deploy", of which 1 of 1 .*big: no worker/s,
  );
  expect((await cluster.client.admin.settings()).pools).toEqual({
    ml: { placement: "round-robin", ceilings: { land: 50 } },
  });
  expect(await cluster.metrics()).toMatchObject({ 'allot_limit_used{limit="deploy"}': 1 });
  await cluster.client.job(stdout.trim()).kill();
});

test.for([
  [["--resource", "gpu=-1"], "Expected a whole number from 0, or different ids"],
  [["--resource", "GPU=1"], 'resources.GPU: "GPU" is not a name of lower-case'],
  [["--label", "linux"], "Expected NAME=VALUE"],
  [["--memory", "16"], "Expected a size"],
])("worker %j is a wrong call", async ([flags, message]) => {
  expect(await cluster.allot("worker", ...flags)).toMatchObject({ code: 2, stderr: expect.stringContaining(message) });
});

test("sick-worker: one whose disk is gone is quarantined, stays so across a restart, and all can be shut down", async () => {
  const own = await ownCluster().start();
  const sick = await own.startWorker({ name: "sick" });
  const [root] = readdirSync(own.path("work"));
  rmSync(own.path(`work/${root}`), { recursive: true });
  own.write(`work/${root}`, "no longer a directory");
  const well = await own.startWorker({ slots: 3 });

  const { job } = await own.finished(await own.submit({ tasks: [{ id: "t", array: { count: 200 }, argv: ["true"] }] }));
  expect(job.counts.succeeded).toBe(200);
  await own.restart();
  // It is given work again only after its time out, and then fails at once.
  const state = async () =>
    (await own.client.map([1, 2, 3, 4], { requestor: "land", argv: ["true"] })) && own.ok("workers");
  await expect.poll(state).toMatch(/sick +default +quarantined .* in a row could not be set up: ENOTDIR/);
  await expect.poll(() => own.client.admin.workers()).toHaveLength(2);
  expect(await own.ok("admin", "shutdown", "--all")).toMatch(/^sick is finishing its tasks/);
  expect([(await sick.ended).code, (await well.ended).code]).toEqual([0, 0]);
});

test("leaked-limit: it comes back when the commits of five assignments fail", async () => {
  const own = await ownCluster().start({ slots: 6, config: { settings: { limits: { seat: 2 } } } });
  await own.sql(`create sequence writes;
    create function fail_some() returns trigger language plpgsql as $$ begin
      if nextval('writes') in (5, 10, 15, 20, 25) then raise 'the disk is full'; end if; return new;
    end $$;
    create trigger fail_some before insert on saga_log for each row execute function fail_some()`);

  const script = 'mkdir "$T/seat1" 2>/dev/null && s=1 || { mkdir "$T/seat2" && s=2; } || exit 1; rmdir "$T/seat$s"';
  const { job } = await own.finished(
    await own.submit({ tasks: [{ id: "t", array: { count: 100 }, limits: { seat: 1 }, script }] }),
  );
  expect(job.counts.succeeded).toBe(100);
  expect(own.scheduler.stderr.match(/not leading: the disk is full/g)).toHaveLength(5);
  expect((await own.client.admin.status()).limits).toEqual([{ name: "seat", limit: 2, used: 0 }]);
});
