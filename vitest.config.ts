import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";

// No test measures speed, so the limits are only there to end a hang.
const patience = { testTimeout: 120_000, hookTimeout: 120_000, expect: { poll: { timeout: 60_000, interval: 50 } } };

// Tests get the built code, loaded by Node itself. Through the test runner, the core takes several times as long.
const built = {
  resolve: {
    alias: [
      { find: /^(?:\.\.\/)+(lib|services)\//, replacement: `${fileURLToPath(new URL("dist", import.meta.url))}/$1/` },
    ],
  },
};
const common = { ...patience, server: { deps: { external: [/\/dist\//] } } };

const SWEEPS = "test/**/*.sweep.test.ts";

export default defineConfig({
  test: {
    // Most of the time goes to waiting for real processes, so more files run at once than there may be cores.
    maxWorkers: 4,
    globalSetup: "test/support/global-setup.js",
    projects: [
      {
        ...built,
        test: {
          ...common,
          name: "main",
          include: ["test/**/*.test.ts"],
          exclude: ["test/{operations,interop,browser,bench}/**", SWEEPS],
          // Loading the built code once for each process, and not for each file, saves a tenth of the time.
          isolate: false,
        },
      },
      { ...built, test: { ...common, name: "sweeps", include: [SWEEPS] } },
      ...["operations", "interop", "browser"].map((name) => ({
        ...built,
        test: { ...common, name, include: [`test/${name}/*.test.ts`] },
      })),
    ],
  },
});
