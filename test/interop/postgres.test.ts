// PostgreSQL as others manage it: behind a pooler, with replicas, TLS and defaults of its own.

import { chmodSync, copyFileSync } from "node:fs";
import pg from "pg";
import { expect, onTestFinished, test } from "vitest";
import { amidTasks, redundantCluster, restartEach } from "../support/busy-cluster.js";
import { ownCluster } from "../support/fixtures.js";
import { newDatabase, Postgres, query } from "../support/postgres.js";
import { ALLOT, run, succeed } from "../support/processes.js";
import { PgBouncer } from "../support/proxies.js";

async function ownPostgres(start = (it) => it.create()) {
  const postgres = new Postgres();
  onTestFinished(() => postgres.stop());
  return start(postgres);
}

async function serving(url) {
  const cluster = await ownCluster().start({ flags: ["--database-url", url], slots: 1 });
  const id = await cluster.submit({ tasks: [{ id: "t", script: "echo 'é\\n'", inputs: [] }] });
  const { job } = await cluster.finished(id);
  expect(Math.abs(Date.parse(job.submittedAt) - Date.now())).toBeLessThan(600_000);
  await cluster.restart();
  expect((await cluster.json("jobs")).jobs).toMatchObject([
    { id, submittedAt: job.submittedAt, state: "JOB_STATE_SUCCEEDED" },
  ]);
  expect(await cluster.ok("logs", id)).toContain("é");
  return cluster;
}

test.for([true, false])(
  "a failover of the database loses none of 200 tasks (behind PgBouncer: %s)",
  { timeout: 240_000 },
  async (isPooled) => {
    const cluster = await redundantCluster({ isPooled });
    const replica = await ownPostgres((it) => it.follow(cluster.postgres));
    if (!isPooled) {
      cluster.databaseUrl = replica.url.replace(
        replica.address,
        `127.0.0.1:9,${replica.address},${cluster.postgres.address}`,
      );
      await restartEach(cluster, cluster.nodes);
    }
    await Promise.all([1, 2].map((number) => cluster.startWorker({ slots: 100, name: `w${number}` })));
    await amidTasks(cluster, 200, async () => {
      await cluster.postgres.crash();
      await replica.promote();
      if (isPooled) cluster.pooler.pointAt(replica.address);
      await expect.poll(async () => (await cluster.client.admin.workers()).length).toBe(2);
      await restartEach(cluster, [await cluster.leader()], "SIGKILL");
    });
    expect(await query(replica.url, "select from pg_locks where locktype = 'advisory'")).toEqual([]);
  },
);

const ODD_DEFAULTS = {
  DateStyle: "SQL, DMY",
  TimeZone: "Asia/Kathmandu",
  IntervalStyle: "sql_standard",
  bytea_output: "escape",
  standard_conforming_strings: "off",
  extra_float_digits: "-10",
  synchronous_commit: "off",
  default_transaction_isolation: "serializable",
  statement_timeout: "2s",
};

test.for([false, true])(
  "no default of the server matters, and two installations share a database (pooled: %s)",
  async (isPooled) => {
    const postgres = await ownPostgres();
    const direct = await newDatabase(postgres.url);
    for (const [name, value] of Object.entries(ODD_DEFAULTS))
      await query(postgres.url, `alter database ${direct.split("/").at(-1)} set ${name} = '${value}'`);
    const pooler = isPooled && (await new PgBouncer(ownCluster()).start(postgres.address));
    const first = await serving(direct.replace(postgres.address, (pooler || postgres).address));
    expect(/run ALTER ROLE CURRENT_USER SET default_transaction_isolation/.test(first.scheduler.stderr)).toBe(isPooled);

    const inSchema = `${direct}?options=-c%20search_path%3Dsecond,public`;
    await query(direct, "create schema second");
    await serving(inSchema);
    expect((await first.json("jobs")).jobs).toHaveLength(1);
    await first.ok("backup", "all.gz", "--database-url", inSchema);
    await query(direct, "create schema third");
    expect(await first.ok("restore", "all.gz", "--database-url", inSchema.replace("second", "third"))).toContain(
      "restored",
    );
    expect((await first.allot("server", "--database-url", `${direct}?options=-csearch_path=none`)).stderr).toContain(
      "CREATE SCHEMA",
    );
  },
);

test.for([false, true])(
  "a leader that froze within a commit is fenced, whatever its connections are called (pooled: %s)",
  async (isPooled) => {
    const cluster = await redundantCluster({ isPooled });
    cluster.databaseUrl += "?application_name=ours";
    await restartEach(cluster, cluster.nodes);
    const [leader, stuck] = [await cluster.leader(), new pg.Client(cluster.databaseUrl).on("error", () => {})];
    await stuck.connect();
    await stuck.query("begin; select from lease for key share");
    leader.process.child.kill("SIGSTOP");
    await cluster.leader([cluster.other(leader)]);
    await expect(stuck.query("commit")).rejects.toThrow();
    leader.process.child.kill("SIGCONT");
  },
);

test("a URL is checked as it always was, and as by psql if it asks; each refusal says what to write", async () => {
  const [plain, secure, { dir }] = [await ownPostgres(), await ownPostgres(), ownCluster()];
  for (const name of ["db", "other"]) {
    const files = ["-keyout", `${name}.key`, "-out", `${name}.crt`, "-addext", "subjectAltName=DNS:localhost"];
    await succeed(["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", `/CN=${name}`, ...files], {
      cwd: dir,
    });
  }
  for (const ending of ["key", "crt"])
    await query(
      secure.url,
      `copy (select unnest(string_to_array('${await succeed(["cat", `${dir}/db.${ending}`])}', E'\\n'))) to '${secure.data}/server.${ending}'`,
    );
  chmodSync(`${secure.data}/server.key`, 0o600);
  await query(secure.url, "alter system set ssl = on");
  await query(secure.url, "select pg_reload_conf()");
  copyFileSync(`${dir}/db.crt`, `${dir}/my ca.crt`);

  const [named, ours, libpq] = [
    secure.url.replace("127.0.0.1", "localhost"),
    `sslrootcert=${dir}/my%20ca.crt`,
    "uselibpqcompat=true",
  ];
  const OPENS = "holds nothing of Allot's";
  for (const [url, expected] of [
    [`${named}?sslmode=require`, /self-signed.*sslrootcert=FILE.*uselibpqcompat=true/],
    [`${named}?sslmode=require&${libpq}`, OPENS],
    [`${named}?sslmode=require&${ours}`, OPENS],
    [`${named}?sslmode=require&${libpq}&sslrootcert=other.crt`, /self-signed/],
    [`${secure.url}?sslmode=verify-ca&${ours}`, /does not match.*sslmode=verify-ca&uselibpqcompat=true/],
    [`${secure.url}?sslmode=verify-ca&${ours}&${libpq}`, OPENS],
    [`${secure.url}?sslmode=verify-ca&${libpq}`, "needs sslrootcert=FILE"],
    [`${secure.url}?sslmode=verify-full&${ours}&${libpq}`, /does not match/],
    [`${plain.url}?sslmode=prefer`, /does not support SSL.*sslmode=prefer&uselibpqcompat=true/],
    [`${plain.url}?sslmode=prefer&${libpq}`, OPENS],
    [`${secure.url}?sslmode=prefer&${libpq}`, OPENS],
    [`${plain.url}?sslmode=require&${libpq}`, /does not support SSL/],
    [`${plain.url}?sslmod=require`, /"sslmod" in the database's URL has no effect/],
    [`${plain.url}?dbname=a+b`, /database "a b" does not exist/],
    [`${plain.url}?dbname=a+b&${libpq}`, /database "a\+b" does not exist/],
    [`${plain.url}?options=-csearch_path=stagin,public`, /"stagin", does not exist, so Allot uses "public"/],
    [`${plain.url}?sslmode=requir`, /is not one of disable/],
    [`postgresql:///postgres?user=allot&host=127.0.0.1,127.0.0.1&port=9,${plain.address.split(":")[1]}`, OPENS],
    ["postgres://allot:hush-hush@127.0.0.1:9,127.0.0.1:10/db", /127.0.0.1:9: .*; and 127.0.0.1:10: /],
  ]) {
    const { stderr } = await run([...ALLOT, "backup", "out.gz", "--database-url", url], {
      cwd: dir,
      env: { HOME: dir },
    });
    expect(stderr, url).toMatch(expected);
    expect(stderr).not.toMatch(/hush-hush|SECURITY WARNING/);
  }
});
