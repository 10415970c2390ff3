import { randomBytes } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { amidTasks, redundantCluster, restartEach } from "../support/busy-cluster.js";
import { ownCluster } from "../support/fixtures.js";
import { Haproxy, Nginx } from "../support/proxies.js";

const withoutChecks = (text) => text.replace(/^ *(default-server|option httpchk).*/gm, "").replaceAll(" port 7421", "");
const FLOOD = { id: "t", script: "head -c 4000000 /dev/zero | tr '\\0' x" };

test.for([
  ["HAProxy", Haproxy, String],
  ["HAProxy that checks nothing", Haproxy, withoutChecks],
  ["nginx", Nginx, String],
])(
  "behind %s, a rolling restart, a kill and a frozen leader lose none of 200 tasks",
  { timeout: 240_000 },
  async ([, Balancer, edit]) => {
    // Only checks tell a proxy of a frozen leader. Without them, a worker may be sent there more than once.
    const cluster = await redundantCluster({
      config: { workerTimeout: Balancer === Haproxy && edit === String ? "15s" : "2m" },
    });
    // No way leads past the proxy.
    for (const node of cluster.nodes) node.advertise = "127.0.0.1:9";
    await restartEach(cluster, cluster.nodes);
    cluster.reachAt((await new Balancer(cluster).start(cluster.nodes, edit)).address);
    await Promise.all([1, 2].map((number) => cluster.startWorker({ slots: 100, name: `w${number}` })));
    const areBack = () => expect.poll(async () => (await cluster.client.admin.workers()).length).toBe(2);

    await amidTasks(cluster, 200, async () => {
      const leader = await cluster.leader();
      await restartEach(cluster, [leader, cluster.other(leader)]).then(areBack);
      await restartEach(cluster, [await cluster.leader()], "SIGKILL").then(areBack);
      const frozen = await cluster.leader();
      frozen.process.child.kill("SIGSTOP");
      await cluster.leader([cluster.other(frozen)]);
      const direct = cluster.other(frozen).listen;
      await expect.poll(async () => (await cluster.json("workers", "--server", direct)).workers).toHaveLength(2);
      frozen.process.child.kill("SIGCONT");
    });
  },
);

async function behindNginx(edit) {
  const cluster = await ownCluster().start();
  const nginx = await new Nginx(cluster).start([{ listen: cluster.address, http: cluster.http }], edit);
  cluster.env.ALLOT_SERVER = nginx.address;
  return { cluster, nginx, worker: await cluster.startWorker() };
}

test("the shipped nginx carries large logs and files and the dashboard's calls, and idle streams outlast a read timeout", async () => {
  const { cluster, nginx, worker } = await behindNginx((text) =>
    text.replace("grpc_read_timeout 1m", "grpc_read_timeout 4s"),
  );
  cluster.write("big", randomBytes(20e6));
  const task = { ...FLOOD, script: `sleep 9; ${FLOOD.script}; cp big out`, inputs: ["big"], outputs: ["out"] };
  const id = (await cluster.ok("submit", cluster.write("job.json", { requestor: "land", tasks: [task] }))).trim();
  expect(await cluster.ok("logs", id, "t", "--follow")).toHaveLength(4e6);
  await cluster.ok("download", id, "--to", "got");
  expect((await cluster.launch(["cmp", "big", "got/t/out"]).ended).code).toBe(0);
  expect([worker.stderr.match(/connected/g).length, nginx.process.stderr]).toEqual([
    1,
    expect.not.stringContaining("timed out"),
  ]);
  const call = {
    method: "POST",
    headers: { "content-type": "application/json", origin: `http://${nginx.http}` },
    body: "{}",
  };
  expect(await (await fetch(`http://${nginx.http}/allot.v1.JobService/ListJobs`, call)).text()).toContain(id);
});

test("behind nginx's defaults a long log still arrives, and what cannot names the limit and backs off", async () => {
  const { cluster, worker } = await behindNginx((text) => text.replace("client_max_body_size 0;", ""));
  const flood = await cluster.submit({ tasks: [FLOOD] });
  expect((await cluster.finished(flood)).job.state).toBe("JOB_STATE_SUCCEEDED");
  expect(await cluster.ok("logs", flood)).toHaveLength(4e6);

  cluster.write("big", randomBytes(3e6));
  const upload = await cluster.allot(
    "submit",
    cluster.write("job.json", { requestor: "land", tasks: [{ ...FLOOD, inputs: ["big"] }] }),
  );
  expect(upload).toMatchObject({ code: 1, stderr: expect.stringContaining("client_max_body_size 0") });

  const script = `(printf '"'; head -c 1048570 /dev/zero | tr '\\0' x; printf '"') > "$ALLOT_RESULT"`;
  await cluster.submit({ tasks: [{ id: "t", script }] });
  await worker.line(/client_max_body_size 0/);
  await sleep(10_000);
  expect(worker.stderr.match(/connected as/g).length).toBeLessThan(15);
});
