// These install the committed tree, and need the npm registry.
import { readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { freeAddress, Process, ROOT, succeed } from "../support/processes.js";
import { scratchDir } from "../support/scratch.js";

const INSTALL = ["npm", "install", "--no-audit", "--no-fund", "--prefer-offline"];
const USE_POLICY = `import { allocate } from "allot-scheduler/policy";
  console.log(allocate({ slots: 3, classes: [{ name: "a", percent: 1, running: 0, waiting: 5 }] })[0].start)`;

const USE_TYPES = `import { Client, startHandlerWorker } from "allot-scheduler";
  import { z } from "zod";
  const area = { input: z.object({ side: z.number() }) };
  startHandlerWorker({ handlers: { area: { ...area, run: ({ side }, { taskId }) => side.toFixed() + taskId } } });
  export const areas: string[] = await new Client().map<string>([{ side: 2 }], { requestor: "a", handler: "area" });
  // @ts-expect-error A job has no such field.
  await new Client().submit({ requestor: "a", tasks: [], colour: "red" });`;

async function expectWorking(source, ...flags) {
  const cwd = scratchDir();
  await succeed(["npm", "init", "--yes"], { cwd });
  await succeed([...INSTALL, ...flags, source], { cwd });
  expect(await succeed(["node_modules/.bin/allot", "run", "--local", "--", "echo", "hi"], { cwd })).toBe("hi\n");
  const worker = new Process(["node_modules/.bin/allot", "worker", "--server", await freeAddress()], { cwd });
  const launcher = await worker.line(/starts processes with/).finally(() => worker.stop());
  expect(launcher).toMatch(/with posix_spawn/);
  expect(await succeed(["node", "--input-type=module", "-e", USE_POLICY], { cwd })).toBe("3\n");
  expect(readdirSync(join(cwd, "node_modules/allot-scheduler/dist/services/dashboard"))).toContain("index.html");
  return cwd;
}

test("a packed tarball works with install scripts off, and has types", { timeout: 600_000 }, async () => {
  const cwd = scratchDir();
  await succeed(["git", "clone", "--quiet", ROOT, "."], { cwd });
  await succeed([...INSTALL, "--ignore-scripts"], { cwd });
  const tarball = (await succeed(["npm", "pack", "--silent"], { cwd })).trim();
  const project = await expectWorking(join(cwd, tarball), "--ignore-scripts");

  await succeed([...INSTALL, "--ignore-scripts", "zod@4", "@types/node@20"], { cwd: project });
  writeFileSync(join(project, "use.mts"), USE_TYPES);
  const strictly = ["--noEmit", "--strict", "--module", "nodenext", "--types", "node", "use.mts"];
  expect(await succeed([`${ROOT}node_modules/.bin/tsc`, ...strictly], { cwd: project })).toBe("");
});

test("a git URL works", { timeout: 600_000 }, () => expectWorking(`git+file://${ROOT}`));
