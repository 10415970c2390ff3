// Many workers in one process. Their options come as JSON, in which # stands for each one's number.
import { setPriority } from "node:os";
import { startHandlerWorker } from "allot-scheduler";
import pMap from "p-map";
import { range } from "../timing.js";

// They stand for other machines, so they get only the processor time that the scheduler leaves.
setPriority(19);

const [count, options] = process.argv.slice(2);
const handlers = {
  noop() {},
  endless: () => new Promise(() => {}),
  large: () => "x".repeat(1e6),
  add: (count, { addTasks }) => addTasks(range(count).map((index) => ({ id: `${index}`, handler: "x" }))),
};
const connect = (index) =>
  new Promise((info) => {
    const own = JSON.parse(options.replaceAll("#", index));
    startHandlerWorker({ name: `w${index}`, slots: 1, handlers, log: { info, warn() {} }, ...own });
  });
await pMap(range(Number(count)), connect, { concurrency: 20 });
console.log("all connected");
