// Submits a small job 50 times a second, whether or not the last has started, and runs them on a worker of its own.
import { setTimeout as sleep } from "node:timers/promises";
import { Client, startHandlerWorker } from "allot-scheduler";

const client = new Client();
const waitsMs = [];
const handlers = { bystander: (sentAt) => void waitsMs.push(performance.now() - sentAt) };
await new Promise((info) => startHandlerWorker({ name: "bystander", slots: 50, handlers, log: { info, warn() {} } }));

async function submitUntil(isOver) {
  const submits = [];
  for (waitsMs.length = 0; !isOver(submits.length); await sleep(20))
    submits.push(
      client.submit({ requestor: "diff", tasks: [{ id: "t", handler: "bystander", input: performance.now() }] }),
    );
  await Promise.all(submits);
  while (waitsMs.length < submits.length) await sleep(10);
}

await submitUntil((count) => count === 50);
let isStopped = false;
process.on("message", () => {
  isStopped = true;
});
process.on("disconnect", () => process.exit());
process.send("warm");
await submitUntil((count) => isStopped && count >= 100);
process.send(waitsMs);
