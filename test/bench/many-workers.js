// Many one-slot workers in one process, each with a connection of its own.
import { setTimeout as sleep } from "node:timers/promises";
import { startHandlerWorker } from "allot-scheduler";

const handlers = { nap: () => sleep(20_000 * Math.random()) };
for (let index = 0; index < Number(process.argv[2]); index++) {
  await new Promise((connected) => {
    startHandlerWorker({ name: `w${index}`, slots: 1, handlers, log: { info: connected, warn: console.warn } });
  });
}
console.log("all connected");
