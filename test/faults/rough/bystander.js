// Submits small jobs until SIGTERM, and prints a line of JSON for each. It is a process of its own, so that the time
// that the rough users spend on making their requests is not in its figures.

import { setTimeout as sleep } from "node:timers/promises";
import { Client, startHandlerWorker } from "allot-scheduler";

const PAUSE_MS = 200;
const END_MS = 60_000;

/** The first task times the scheduler. The second shares its workers with the rough users. */
const TASKS = [
  { id: "clock", handler: "clock", pools: ["bystander"] },
  { id: "command", script: 'echo 1 > "$ALLOT_RESULT"' },
];

const client = new Client({ patienceMs: 0 });
const worker = startHandlerWorker({
  name: "bystander",
  pool: "bystander",
  slots: 16,
  handlers: { clock: () => performance.now() },
  log: { info: console.error, warn: console.error },
});

async function runJob() {
  const [submittedAt, signal] = [performance.now(), AbortSignal.timeout(END_MS)];
  const job = await client.submit({ requestor: "bystander", tasks: TASKS }, { signal });
  const { state, cause } = await job.wait({ signal });
  if (state !== "succeeded") throw new Error(`job ${job.id} is ${state}: ${cause}`);
  for await (const { value } of job.results({ taskId: "clock", signal })) return { startMs: value - submittedAt };
  throw new Error(`job ${job.id} has no result`);
}

let isOver = false;
process.once("SIGTERM", () => {
  isOver = true;
});
while (!(await client.admin.workers()).some(({ name }) => name === "bystander")) await sleep(PAUSE_MS);

// It does not wait for one job before the next, or a stall would count only once.
const underWay = new Set();
for (; !isOver; await sleep(PAUSE_MS)) {
  const job = runJob()
    .catch((error) => ({ fault: error.message }))
    .then((outcome) => console.log(JSON.stringify(outcome)))
    .finally(() => underWay.delete(job));
  underWay.add(job);
}
await Promise.all(underWay);
await worker.abort();
client.close();
