// Set up as https://worker.graphile.org/docs/performance advises.
import { Logger, makeWorkerUtils, run } from "graphile-worker";

const logger = new Logger(() => () => {});

export const UNFINISHED = "select from graphile_worker._private_jobs limit 1";

export async function connect(connectionString) {
  const utils = await makeWorkerUtils({ connectionString, logger });
  await utils.migrate();
  return {
    submitMany: (inputs) => utils.addJobs(inputs.map((payload) => ({ identifier: "noop", payload }))),
    submitOne: (input) => utils.addJob("noop", input),
    close: () => utils.release(),
  };
}

export async function work(connectionString, inFlight, noop) {
  const batching = { localQueue: { size: inFlight }, completeJobBatchDelay: 0, failJobBatchDelay: 0 };
  const worker = { connectionString, concurrentJobs: 24, maxPoolSize: 25, ...(inFlight > 24 && batching) };
  await run({ preset: { worker }, taskList: { noop }, logger, noHandleSignals: true });
}
