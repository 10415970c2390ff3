import { defineConfig } from "vitest/config";

// No test measures speed, so the limits are only there to end a hang.
const patience = { testTimeout: 120_000, hookTimeout: 120_000, expect: { poll: { timeout: 60_000, interval: 50 } } };

export default defineConfig({
  test: {
    // Most of the time goes to waiting for real processes, so more files run at once than there may be cores.
    maxWorkers: 3,
    projects: [
      { test: { ...patience, name: "main", include: ["test/**/*.test.ts"], exclude: ["test/interop/**"] } },
      { test: { ...patience, name: "interop", include: ["test/interop/*.test.ts"] } },
    ],
  },
});
