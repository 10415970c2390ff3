import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { RunningWorker } from "../../../lib/agent/agent.js";
import { seconds } from "../../../lib/base/time.js";
import { DEFAULT_CONFIG } from "../../../lib/model/config/config.js";
import { Connection } from "../../../lib/transport/connection.js";
import { newSecret } from "../../scheduler/access/tokens.js";
import { startScheduler } from "../../scheduler/scheduler.js";
import { startWorker, type WorkerOptions } from "../../worker/worker.js";
import { createLogger } from "../display/log.js";

const ANY_PORT = { host: "127.0.0.1", port: 0 };

/** Runs a cluster for the length of `use`, with a worker for each offer, and leaves nothing behind. */
export async function withLocalCluster<Result>(
  offers: readonly Partial<WorkerOptions>[],
  use: (connection: Connection) => Promise<Result>,
): Promise<Result> {
  const log = createLogger({ logFormat: "text" }, "warn");
  // The token keeps the machine's other users from running commands as this one.
  const { secret, sha256 } = newSecret();
  const config = {
    ...DEFAULT_CONFIG,
    tokens: [{ name: "you", role: "admin" as const, sha256, requestors: [], sees: [] }],
  };
  const dataDir = await mkdtemp(join(tmpdir(), "allot-local-"));
  try {
    const scheduler = await startScheduler({ store: { dataDir }, listen: ANY_PORT, http: ANY_PORT, config, log });
    const access = { server: scheduler.address, token: secret };
    const connection = new Connection(access);
    const workers: RunningWorker[] = [];
    try {
      for (const offer of offers) {
        workers.push(
          await startWorker({
            connection: access,
            graceMs: seconds(2),
            containerEngine: "none",
            isPrivate: true,
            log,
            ...offer,
          }),
        );
      }
      return await use(connection);
    } finally {
      connection.close();
      await Promise.allSettled(workers.map((worker) => worker.abort()));
      await scheduler.stop();
    }
  } finally {
    await rm(dataDir, { recursive: true, force: true });
  }
}
