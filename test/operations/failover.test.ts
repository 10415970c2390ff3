import { once } from "node:events";
import { connect } from "node:http2";
import { setTimeout as sleep } from "node:timers/promises";
import { Client } from "allot-scheduler";
import pg from "pg";
import { afterAll, beforeAll, expect, test } from "vitest";
import { RECOVERING } from "../../lib/base/refusal.js";
import { Connection } from "../../lib/transport/connection.js";
import { WorkerService } from "../../lib/wire/gen/allot/v1/worker_service_pb.js";
import { Health } from "../../lib/wire/gen/grpc/health/v1/health_pb.js";
import { pathOf } from "../../lib/wire/grpc.js";
import { PULSE_HEADER, Pulse } from "../../lib/wire/pulse.js";
import { listed, outcomesOf } from "../support/fixtures.js";
import { query } from "../support/postgres.js";
import { until } from "../support/real-cluster.js";
import { RedundantCluster } from "../support/redundant-cluster.js";

const cluster = new RedundantCluster();
beforeAll(async () => void (await (await cluster.start()).startWorker({ slots: 2 })));
afterAll(() => cluster.stop());

/** Two tasks run and one waits while it happens. Each must run once, and a watcher must see them end. */
async function amidAJob(name, trouble) {
  const id = await cluster.submit({ tasks: listed(3, { script: `echo >> "$T/${name}"; ${until(`${name}.go`)}` }) });
  const watched = cluster.finished(id);
  await expect.poll(() => cluster.lines(name)).toHaveLength(2);
  const afterwards = await trouble(await cluster.leader());
  cluster.write(`${name}.go`);
  expect(Object.values(outcomesOf(await watched))).toEqual(Array(3).fill(["SUCCEEDED"]));
  await afterwards?.();
  expect(cluster.lines(name)).toHaveLength(3);
}

const submitTo = ({ listen }, fields) => {
  const client = new Client({ server: listen, patienceMs: 0 });
  return client
    .submit({ requestor: "land", tasks: listed(1, { argv: ["true"] }), ...fields })
    .finally(() => client.close());
};

test("one of two schedulers leads, and the other says why not", async () => {
  await expect(submitTo(cluster.other(await cluster.leader()))).rejects.toThrow("another scheduler holds the lease");
});

test("on SIGTERM the lease is given up, and the standby adopts the running tasks", () =>
  amidAJob("term", async (leader) => {
    const holder = async () => (await query(cluster.postgres.url, "select holder from lease"))[0].holder;
    const before = await holder();
    expect((await leader.process.stop()).code).toBe(0);
    expect(await holder()).not.toBe(before);
    return () => cluster.startNode(leader);
  }));

test("workers and watchers leave a leader that is frozen, and once it wakes it can do nothing", () =>
  amidAJob("frozen", async (leader) => {
    const loyal = new Client({ server: leader.listen, patienceMs: 0 });
    await loyal.admin.status();
    leader.process.child.kill("SIGSTOP");
    await cluster.leader([cluster.other(leader)]);
    return async () => {
      const refused = expect(submitTo(leader, { name: "stale" })).rejects.toMatchObject({ code: "UNAVAILABLE" });
      const unsure = expect(loyal.admin.offline("newcomer")).rejects.toMatchObject({ code: "UNAVAILABLE" });
      await sleep(100);
      leader.process.child.kill("SIGCONT");
      await Promise.all([refused, unsure]).finally(() => loyal.close());
      await leader.process.line(/has taken the lease|terminating connection/);
      expect(await query(cluster.postgres.url, "select id from jobs where name = 'stale'")).toEqual([]);
    };
  }));

test("a hello that comes during a recovery is answered when that ends, while other calls are refused", async () => {
  const leader = await cluster.leader();
  const heir = cluster.other(leader);
  const [blocker, connection] = [new pg.Client(cluster.postgres.url), new Connection({ server: heir.listen })];
  await blocker.connect();
  await blocker.query("begin; lock table offline_workers");
  await leader.process.stop();
  await expect.poll(() => submitTo(heir).catch((error) => error.message)).toContain(RECOVERING);

  const stream = await connection.duplex(WorkerService.method.work);
  stream.send({ message: { case: "hello", value: { name: "early", instance: "1", slots: 1, handlers: ["none"] } } });
  const first = stream.responses[Symbol.asyncIterator]().next();
  await expect(submitTo(heir)).rejects.toThrow(RECOVERING);
  await blocker.end();
  expect((await first).value.welcome.name).toBe("early");
  stream.cancel();
  connection.close();
  await cluster.startNode(leader);
});

test("pulses come every two seconds, and more seldom once there are over a thousand streams", async () => {
  const session = connect(`http://${(await cluster.leader()).listen}`);
  const headers = { ":method": "POST", ":path": pathOf(Health.method.watch), "content-type": "application/grpc" };
  const firstPulseMs = async () => {
    const stream = session.request({ ...headers, [PULSE_HEADER]: "1" }).end(Buffer.alloc(5));
    return Pulse.in((await once(stream, "data"))[0].subarray(5)).everyMs;
  };
  const pauses = [];
  while (pauses.length < 1_500) pauses.push(await firstPulseMs());
  session.destroy();
  expect(pauses[0]).toBe(2_000);
  expect(pauses.at(-1)).toBeGreaterThanOrEqual(3_000);
});

test("while the database is frozen, submits are told so and tasks go on", () =>
  amidAJob("database", async (leader) => {
    cluster.postgres.signalAll("SIGSTOP");
    await expect(submitTo(leader)).rejects.toMatchObject({ code: "UNAVAILABLE" });
    cluster.postgres.signalAll("SIGCONT");
  }));

test("a job whose commit loses its reply is stored once", async () => {
  await cluster.leader();
  cluster.database.losesReplyTo = '"submitted_by":';
  const id = await cluster.submit({ name: "unanswered", tasks: listed(1, { argv: ["true"] }) });
  expect(outcomesOf(await cluster.finished(id))).toEqual({ t0: ["SUCCEEDED"] });
  expect(await query(cluster.postgres.url, "select id from jobs where name = 'unanswered'")).toEqual([{ id }]);
  expect(cluster.database.lostReplies).toBe(1);
});

test("a database that a newer version has migrated is left alone, by a standby and at a start", async () => {
  const leader = await cluster.leader();
  await query(cluster.postgres.url, "insert into allot_migrations values ('9999-future', now())");
  await leader.process.stop();
  const lease = await query(cluster.postgres.url, "select * from lease");
  await cluster.other(leader).process.line(/written by a newer version/);
  await expect(cluster.startNode(leader)).rejects.toThrow(
    "written by a newer version of Allot (migration 9999-future)",
  );
  expect(await query(cluster.postgres.url, "select * from lease")).toEqual(lease);
  expect(cluster.processes.map((it) => it.stderr).join()).not.toContain("hush-hush");
});
