// What must hold in each home of logs and files.
import { createHash, randomBytes } from "node:crypto";
import { existsSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { logOf, outcomesOf, resultsOf } from "./fixtures.js";
import { until } from "./real-cluster.js";

export const sha256 = (data) => createHash("sha256").update(data).digest("hex");
export const storedIn = async (cluster) => {
  const { homes } = await cluster.json("admin", "storage", "get");
  return Object.fromEntries(
    homes.map(({ home, logBytes, fileBytes }) => [home.slice(13).toLowerCase(), [+logBytes, +fileBytes]]),
  );
};

/** `open` starts a cluster with four slots, and gives `fail`, `mend`, `spoil` and `count` of its home. */
export function testHome(name, open) {
  test(`${name}: files of several parts, empty ones and logs arrive whole, and in any range`, async () => {
    const { cluster } = await open();
    const big = randomBytes(9_000_001);
    cluster.write("in/big", big);
    cluster.write("in/empty");
    const script = "cat in/big; (echo; cat in/big) > in/longer";
    const id = await cluster.submit({ tasks: [{ id: "a", inputs: ["in"], outputs: ["in"], script }] });
    await cluster.finished(id);
    await cluster.restart();

    await cluster.ok("download", id, "--to", "got");
    expect(["big", "longer", "empty"].map((file) => sha256(readFileSync(cluster.path(`got/a/in/${file}`))))).toEqual(
      [big, Buffer.concat([Buffer.from("\n"), big]), ""].map(sha256),
    );
    for (const path of ["log", "files/in/big"]) {
      for (const [first, last] of [
        [0, 9_000_000],
        [4_194_303, 4_194_304],
        [1_000_000, 8_500_000],
      ]) {
        const headers = { range: `bytes=${first}-${last}` };
        const response = await fetch(`http://${cluster.http}/jobs/${id}/tasks/a/${path}`, { headers });
        expect(sha256(Buffer.from(await response.arrayBuffer()))).toBe(sha256(big.subarray(first, last + 1)));
      }
    }
    expect(await storedIn(cluster)).toEqual({ [name]: [9_000_001, 18_000_003] });
    expect((await cluster.metrics())[`allot_stored_bytes{home="${name}",kind="files"}`]).toBe(18_000_003);
  });

  test(`${name}: while it fails, scheduling goes on, tasks say why they wait, and nothing is lost`, async () => {
    const { cluster, fail, mend } = await open();
    const [printing, leaving, doomed] = await Promise.all(
      [
        { script: `echo before; ${until("go")}; echo after` },
        { script: `${until("go")}; head -c 5000000 /dev/zero > out`, outputs: ["out"] },
        { script: `${until("go")}; echo unheard; ${until("never")}` },
      ].map((task) => cluster.submit({ tasks: [{ id: "a", ...task }] })),
    );
    await expect.poll(() => cluster.ok("logs", printing)).toBe("before\n");
    await fail();
    cluster.write("go");
    for (const id of [printing, leaving, doomed])
      await expect.poll(() => cluster.ok("status", id)).toContain("waiting, since the storage cannot be used");
    expect(await resultsOf(cluster, { tasks: [{ id: "quiet", argv: ["true"] }] })).toMatchObject({
      quiet: { state: "succeeded" },
    });
    expect((await cluster.allot("logs", printing)).stderr).toMatch(/^error: the storage cannot be used.*\n$/);
    await cluster.ok("kill", doomed);
    expect((await cluster.finished(doomed)).tasks[0].attempts[0].cause).toContain("the end of its log is lost");
    expect((await cluster.metrics()).allot_storage_failures_total).toBeGreaterThan(0);

    await mend();
    for (const id of [printing, leaving]) expect(outcomesOf(await cluster.finished(id))).toEqual({ a: ["SUCCEEDED"] });
    expect((await logOf(cluster, printing)).stdout).toBe("before\nafter\n");
    await cluster.ok("download", leaving);
    expect(sha256(readFileSync(cluster.path("a/out")))).toBe(sha256(Buffer.alloc(5_000_000)));
  });

  test(`${name}: what it has damaged reaches nobody, and is mended by the next upload`, async () => {
    const { cluster, spoil } = await open({ maxLosses: 0 });
    const tasks = [{ id: "a", script: "echo precious | tee out", outputs: ["out"] }];
    const id = await cluster.submit({ tasks });
    await cluster.finished(id);
    await spoil("precious\n", "preci0us\n");

    const get = async (path) => (await fetch(`http://${cluster.http}/jobs/${id}/tasks/a/${path}`)).status;
    const part = await fetch(`http://${cluster.http}/jobs/${id}/tasks/a/files/out`, {
      headers: { range: "bytes=4-6" },
    });
    expect([part.status, await cluster.scheduler.line(/lost or damaged files/)]).toEqual([
      410,
      expect.stringContaining(name),
    ]);
    expect((await cluster.allot("download", id)).stderr).toContain('"a/out": the storage has lost or damaged the file');
    expect([existsSync(cluster.path("a/out")), await get("files/out"), await get("log")]).toEqual([false, 410, 410]);
    const dependent = { tasks: [{ id: "b", needs: [id], script: `cat needs/${id}/a/out > "$T/seen"` }] };
    expect((await resultsOf(cluster, dependent)).b.cause).toContain(
      `/a/out": the storage has lost or damaged the file`,
    );

    await resultsOf(cluster, { tasks });
    await resultsOf(cluster, dependent);
    expect([cluster.lines("seen"), await get("files/out")]).toEqual([["precious"], 200]);
  });

  test(`${name}: logs and files go before their job's history, and their bytes with them`, async () => {
    const { cluster, count } = await open({ logRetention: "2s", fileRetention: "2s" });
    const script = "mkdir o; for i in $(seq 300); do echo $i > o/$i; done; echo made";
    const id = await cluster.submit({ tasks: [{ id: "a", script, outputs: ["o"] }] });
    const live = await cluster.submit({ tasks: [{ id: "a", script: `${until("go")}; echo live; ${until("never")}` }] });
    await cluster.finished(id);
    cluster.write("go");
    await cluster.sql("update files set used_at = '2000-01-01'");
    await expect.poll(() => storedIn(cluster)).toEqual({ [name]: [5, 0] });
    await expect.poll(count).toBe(1);
    expect(await cluster.ok("logs", live)).toBe("live\n");
    for (const command of ["logs", "download"])
      expect((await cluster.allot(command, id)).stderr).toContain("past their retention period of 2s");
    expect(outcomesOf(await cluster.status(id))).toEqual({ a: ["SUCCEEDED"] });
  });
}
