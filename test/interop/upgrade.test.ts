import { expect, test } from "vitest";
import { amidTasks, redundantCluster, restartEach } from "../support/busy-cluster.js";
import { ownCluster } from "../support/fixtures.js";
import { ALLOT } from "../support/processes.js";
import { buildRelease, RELEASES } from "./releases.js";

test.for(RELEASES)(
  "a rolling upgrade from $version migrates only once the new one leads, and loses no task",
  { timeout: 300_000 },
  async (release) => {
    const old = await buildRelease(release, ownCluster().dir);
    const cluster = await redundantCluster({ program: old });
    await cluster.launch([...old, "worker", "--slots", "20"]).line(/connected as/);
    const migrations = async () => (await cluster.sql("select from allot_migrations")).length;
    const before = await migrations();

    await amidTasks(cluster, 20, async () => {
      const leader = await cluster.leader();
      const standby = cluster.other(leader);
      cluster.program = ALLOT;
      await restartEach(cluster, [standby]);
      await standby.process.line(/will upgrade the database when it takes the lead/);
      expect([await migrations(), await cluster.leader()]).toEqual([before, leader]);

      leader.process.child.kill("SIGSTOP");
      await standby.process.line(/has upgraded the database/);
      leader.process.child.kill("SIGCONT");
      await standby.process.stop();
      await leader.process.line(/written by a newer version of Allot/);
      expect(await cluster.isReady(leader)).toBe(false);
      await cluster.startNode(standby);
      await restartEach(cluster, [leader]);
    });
  },
);
