import { once } from "node:events";
import { chmodSync, mkdirSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { createLauncher } from "../../lib/store/embedded/launcher.js";
import { packagedPrograms } from "../../lib/store/embedded/packaged.js";
import { findPrograms } from "../../lib/store/embedded/programs.js";
import { ownCluster } from "../support/fixtures.js";

const OWN_DATA = { command: "dev", flags: ["--data-dir", "data"] };

/** Each folder gets its programs as shell scripts, and goes before the rest of PATH. */
function putOnPath(cluster, folders) {
  for (const [name, scripts] of Object.entries(folders)) {
    mkdirSync(cluster.path(name));
    for (const [program, script] of Object.entries(scripts))
      writeFileSync(join(cluster.path(name), program), `#!/bin/sh\n${script}\n`, { mode: 0o755 });
  }
  cluster.env.PATH = [...Object.keys(folders).map((name) => cluster.path(name)), process.env.PATH].join(":");
}

const claiming = (version) => ({ postgres: `echo "postgres (PostgreSQL) ${version}"`, initdb: "exit 1" });

test("a new store takes the first PostgreSQL on PATH that is whole, runs and is new enough", async () => {
  const cluster = ownCluster();
  chmodSync(cluster.dir, 0o755);
  const bin = await findPrograms(cluster.dir);
  putOnPath(cluster, {
    old: claiming("14.9"),
    broken: { postgres: "exit 1", initdb: "exit 1" },
    partial: { postgres: claiming("17.1").postgres },
    chosen: { postgres: `exec "${bin}/postgres" "$@" -c cluster_name=chosen`, initdb: `exec "${bin}/initdb" "$@"` },
    newer: claiming("99.1"),
  });
  await cluster.start(OWN_DATA);
  expect(await cluster.sql("show cluster_name")).toEqual([{ cluster_name: "chosen" }]);
});

test("a store made by the npm package opens after another version is installed, without user namespaces too", async () => {
  const cluster = ownCluster();
  const bin = await packagedPrograms(cluster.dir, () => false);
  mkdirSync(cluster.path("data/postgres"), { recursive: true, mode: 0o700 });
  const launch = await createLauncher(cluster.dir, { bin });
  await once(
    launch('exec "$@"', "initdb", cluster.path("data/postgres"), ["-U", "allot", "-E", "UTF8", "-N"]),
    "close",
  );

  chmodSync(cluster.dir, 0o755);
  putOnPath(cluster, { other: { ...claiming("17.1"), unshare: "exit 1" } });
  await cluster.start(OWN_DATA);
  expect(await cluster.ok("run", "--", "echo", "hi")).toBe("hi\n");
  expect(await cluster.sql("show server_version")).toEqual([{ server_version: expect.stringMatching(/^18\./) }]);
});

test("a store whose version is not installed is refused untouched, with the versions that are", async () => {
  const cluster = ownCluster();
  chmodSync(cluster.dir, 0o755);
  putOnPath(cluster, { other: claiming("17.1") });
  mkdirSync(cluster.path("data/postgres"), { recursive: true });
  writeFileSync(cluster.path("data/postgres/PG_VERSION"), "99\n");

  const { code, stderr } = await cluster.allot("backup", "copy.gz", "--data-dir", "data");
  expect(code).toBe(1);
  expect(stderr).toContain("the data directory was made by PostgreSQL 99; install that version");
  expect(stderr).toContain("other is version 17\n");
  expect(stderr).toContain("the npm package is version 18");
  expect(readdirSync(cluster.path("data/postgres"))).toEqual(["PG_VERSION"]);
});
