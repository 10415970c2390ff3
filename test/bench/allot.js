// Allot, in the same form as the peers.
import { Client, startHandlerWorker } from "allot-scheduler";
import { DEFAULT_SETTINGS } from "../../dist/lib/model/config/settings.js";

export const CLASSES = [...DEFAULT_SETTINGS.percents.keys()];

export const UNFINISHED = "select from jobs where ended_at is null limit 1";

export function connect(server, { isListed }) {
  const client = new Client({ server });
  let jobs = 0;
  const submit = (tasks) => client.submit({ requestor: CLASSES[jobs++ % CLASSES.length], tasks });
  const listed = (inputs) => inputs.map((input, index) => ({ id: `t${index}`, handler: "noop", input }));
  return {
    submitMany: (items) => submit(isListed ? listed(items) : [{ id: "t", handler: "noop", array: { items } }]),
    submitOne: (input) => submit(listed([input])),
    close: () => client.close(),
  };
}

export function work(server, slots, noop) {
  return new Promise((connected) => {
    startHandlerWorker({ server, slots, handlers: { noop }, log: { info: connected, warn() {} } });
  });
}
