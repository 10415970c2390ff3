import { spawnSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import { mkdirSync, rmSync } from "node:fs";
import { Client } from "allot-scheduler";
import { expect, onTestFinished, test } from "vitest";
import { outcomesOf } from "../support/fixtures.js";
import { RealCluster, until } from "../support/real-cluster.js";

test("on a full disk submits are refused, tasks go on, and nothing acknowledged is lost", async ({ skip }) => {
  const cluster = new RealCluster();
  const disk = cluster.path("disk");
  mkdirSync(disk);
  const isMounted = spawnSync("mount", ["-t", "tmpfs", "-o", "size=100m", "none", disk]).status === 0;
  onTestFinished(async () => {
    await cluster.scheduler?.stop();
    if (isMounted) spawnSync("umount", ["--lazy", disk]);
    await cluster.stop();
  });
  skip(!isMounted, "it needs the right to mount a small file system");

  await cluster.start({ slots: 1, flags: ["--data-dir", `${disk}/data`] });
  const running = await cluster.submit({
    tasks: [{ id: "a", script: `echo >> "$T/runs"; ${until("go")}; echo done` }],
  });
  await expect.poll(() => cluster.lines("runs")).toHaveLength(1);
  expect((await cluster.launch(["sh", "-c", "cat /dev/zero > disk/filler"]).ended).stderr).toContain("No space left");

  const impatient = new Client({ server: cluster.address, patienceMs: 0 });
  const acknowledged = [];
  const submitUntilRefused = async () => {
    for (;;) {
      const tasks = [{ id: "a", argv: ["true", randomBytes(30_000).toString("hex")] }];
      acknowledged.push((await impatient.submit({ requestor: "land", tasks })).id);
    }
  };
  await expect(submitUntilRefused()).rejects.toMatchObject({
    code: "UNAVAILABLE",
    message: expect.stringContaining("No space left"),
  });
  impatient.close();

  cluster.write("go");
  rmSync(`${disk}/filler`);
  for (const id of [running, ...acknowledged])
    expect(outcomesOf(await cluster.finished(id))).toEqual({ a: ["SUCCEEDED"] });
  expect([await cluster.ok("logs", running), cluster.lines("runs").length]).toEqual(["done\n", 1]);
});
