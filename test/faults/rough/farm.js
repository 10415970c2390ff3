// The cluster that the rough users share with the bystander.

import { fileURLToPath } from "node:url";

/** The ceiling leaves slots for the bystander. The short retention keeps a long run from filling the disk. */
export const SETTINGS = {
  percents: { bystander: 50, rough: 50 },
  ceilings: { rough: 75 },
  requestors: [
    { pattern: "^bystander$", className: "bystander" },
    { pattern: ".", className: "rough" },
  ],
  limits: { seat: 2, lock: 1 },
  starvationThreshold: "2s",
  throttle: 100_000_000,
  retention: "90s",
};

export const WORKER_LABELS = { kind: "שלום 🎉" };

/** Returns the processes of the workers, by their names. */
export async function startFarm(cluster) {
  const flags = [...(await cluster.newStore()), "--log-format", "json"];
  await cluster.start({ flags, config: { settings: SETTINGS } });
  const offer = ["--label", `kind=${WORKER_LABELS.kind}`, "--resource", "gpu=2"];
  const handlers = launchHandlerWorker(cluster, { name: "handlers", pool: "handlers", slots: 8 });
  const [first, second] = await Promise.all([
    cluster.startWorker({ name: "first", slots: 4, offer }),
    cluster.startWorker({ name: "second", slots: 4, offer }),
    handlers.line(/connected as/),
  ]);
  return { first, second, handlers };
}

export function launchHandlerWorker(cluster, offer) {
  return launchProgram(cluster, "handler-worker.js", JSON.stringify(offer));
}

export function launchProgram(cluster, name, ...args) {
  return cluster.launch([process.execPath, fileURLToPath(new URL(name, import.meta.url)), ...args]);
}
