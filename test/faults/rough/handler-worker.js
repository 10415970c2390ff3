// A handler worker that does what each task tells it: node handler-worker.js OFFER_AS_JSON

import { startHandlerWorker } from "allot-scheduler";

/** The orders are JSON within a string, so that half a surrogate pair gets here through any door. */
function obey(orders, { log, progress, addTasks }) {
  const { say, report, add, thrown, isError, result } = JSON.parse(orders);
  if (say !== undefined) log(say);
  if (report) progress(...report);
  if (add) addTasks(add);
  if (thrown !== undefined) throw isError ? new Error(thrown) : thrown;
  // Progress is sent only while a task runs.
  return report ? new Promise((resolve) => setTimeout(resolve, 700, result)) : result;
}

const worker = startHandlerWorker({
  ...JSON.parse(process.argv[2]),
  handlers: { obey, echo: (input) => input, needs: (_, { needs }) => Object.keys(needs).length },
  log: { info: console.error, warn: console.error },
});
process.once("SIGTERM", () => worker.drain());
await worker.done.catch((error) => console.error(`refused: ${error.message}`));
