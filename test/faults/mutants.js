// Shows that the checker notices when a safeguard is taken out of a copy of the build: npm run test:mutants

import assert from "node:assert/strict";
import { cpSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { ROOT } from "../support/processes.js";
import { FaultRun } from "./harness.js";

const MUTANTS = {
  "without fencing": {
    faults: ["pause the leader"],
    edits: [
      ["lib/store/lease.js", /where epoch = \$\{this\.epoch\} for key share/, ""],
      ["lib/store/lease-thread.js", /where epoch = \$1/, "where $$1::bigint > 0"],
      ["lib/store/lease.js", /pg_terminate_backend\(pid\)/, "pid"],
    ],
  },
  "acting before the log": {
    faults: ["crash PostgreSQL", "kill the leader", "silence the database's connections"],
    edits: [
      ["services/scheduler/term/commit-loop.js", /this\.actions\.push\(action\)/, "setImmediate(action)"],
      ["services/scheduler/term/commit-loop.js", /return this\.gathered\.promise/, "return Promise.resolve()"],
    ],
  },
};

for (const [name, { faults: kinds, edits }] of Object.entries(MUTANTS)) {
  const dir = mkdtempSync(join(tmpdir(), "allot-mutant-"));
  try {
    for (const path of ["dist", "package.json"]) cpSync(join(ROOT, path), join(dir, path), { recursive: true });
    symlinkSync(join(ROOT, "node_modules"), join(dir, "node_modules"));
    for (const [path, pattern, replacement] of edits) {
      const text = readFileSync(join(dir, "dist", path), "utf8");
      assert.match(text, pattern);
      writeFileSync(join(dir, "dist", path), text.replace(pattern, replacement));
    }
    const run = new FaultRun({ seed: 1, program: [process.execPath, join(dir, "dist/services/cli/main.js")] });
    const { faults } = await run.run(run.plan(6, kinds), { patienceMs: 20_000 });
    console.log(
      `${name}: ${faults.length} violations, of the kinds ${[...new Set(faults.map((it) => it.split(":")[0].replace(/ job .*/, "")))].join(", ")}`,
    );
    assert.ok(faults.length > 0, "the checker found nothing");
  } finally {
    rmSync(dir, { recursive: true, force: true });
  }
}
process.exit(0);
