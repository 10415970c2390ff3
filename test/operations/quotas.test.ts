import { randomBytes } from "node:crypto";
import { expect, onTestFinished, test } from "vitest";
import { runAs, TeamCluster } from "../support/teams.js";

test("inputs, outputs and logs count against their class's stored bytes, through a restart, and spare the others", async () => {
  const cluster = new TeamCluster();
  onTestFinished(() => cluster.stop());
  await cluster.start({ slots: 1, config: { settings: { maxStoredBytes: "10MiB" } } });
  const [land, diff] = [await cluster.addTeam("land"), await cluster.addTeam("diff")];
  await cluster.ok("admin", "quota", "set", "diff", "--stored", "1MiB");
  await cluster.ok("admin", "quota", "set", "diff", "--tasks", "3");
  const withInput = (team, name, bytes) => {
    cluster.write("input", randomBytes(bytes));
    return runAs(team, name, { argv: ["true"], inputs: ["input"] }, { baseDir: cluster.dir });
  };

  await expect(withInput(land, "land", 10 << 20)).rejects.toThrow(
    /class "land" has a quota of 9.5MiB .* maxStoredBytes/,
  );
  await expect(withInput(diff, "diff", 2 << 20)).rejects.toThrow("`allot admin quota set diff --stored SIZE`");
  await withInput(diff, "diff", 512 << 10);
  const tooLarge = await runAs(diff, "diff", { script: "head -c 600000 /dev/urandom > out", outputs: ["out"] });
  expect(tooLarge).toMatchObject({ number: 1, outcome: "Failed", cause: expect.stringContaining("it holds 512KiB") });
  expect((await runAs(diff, "diff", { script: "yes | head -c 786432" })).log).toHaveLength(786_432);

  await cluster.restart();
  await expect
    .poll(() => cluster.ok("admin", "quota", "get", "diff"))
    .toMatch(/diff +0 of 3 \(set\) .* 1.25MiB of 1MiB \(set\)/);
  await expect(runAs(diff, "diff", { argv: ["true"] })).rejects.toThrow("which is full");
  expect((await withInput(land, "land", 1 << 20)).outcome).toBe("Succeeded");
  await cluster.ok("admin", "quota", "remove", "diff");
  expect((await runAs(diff, "diff", { argv: ["true"] })).outcome).toBe("Succeeded");
  expect((await cluster.allot("admin", "quota", "set", "dif", "--tasks", "1")).stderr).toContain('did you mean "diff"');
});
