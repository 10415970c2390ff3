// These install the committed tree, and need the npm registry.
import { join } from "node:path";
import { expect, test } from "vitest";
import { ROOT, succeed } from "../support/processes.js";
import { scratchDir } from "../support/scratch.js";

const INSTALL = ["npm", "install", "--no-audit", "--no-fund", "--prefer-offline"];
const USE_POLICY = `import { allocate } from "allot-scheduler/policy";
  console.log(allocate({ slots: 3, classes: [{ name: "a", percent: 1, running: 0, waiting: 5 }] })[0].start)`;

async function expectWorking(source, ...flags) {
  const cwd = scratchDir();
  await succeed(["npm", "init", "--yes"], { cwd });
  await succeed([...INSTALL, ...flags, source], { cwd });
  expect(await succeed(["node_modules/.bin/allot", "run", "--local", "--", "echo", "hi"], { cwd })).toBe("hi\n");
  expect(await succeed(["node", "--input-type=module", "-e", USE_POLICY], { cwd })).toBe("3\n");
}

test("a packed tarball works, with install scripts off", { timeout: 600_000 }, async () => {
  const cwd = scratchDir();
  await succeed(["git", "clone", "--quiet", ROOT, "."], { cwd });
  await succeed([...INSTALL, "--ignore-scripts"], { cwd });
  const tarball = (await succeed(["npm", "pack", "--silent"], { cwd })).trim();
  await expectWorking(join(cwd, tarball), "--ignore-scripts");
});

test("a git URL works", { timeout: 600_000 }, () => expectWorking(`git+file://${ROOT}`));
