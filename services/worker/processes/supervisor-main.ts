// The supervisor: a process of its own beside each worker, so that it can clean up after a worker that is killed, and
// keep a deadline for one that is frozen.

import { messageOf } from "../../../lib/base/text.js";
import type { Launcher } from "./launcher.js";
import { loadLibc } from "./libc.js";
import type { Charter, Greeting, News, Order } from "./messages.js";
import { NodeLauncher } from "./node-launcher.js";
import { PosixLauncher } from "./posix-launcher.js";
import { Supervision } from "./supervision.js";

const MOST_UNSENT_BYTES = 2 ** 20;
/** Some tools, such as Go with its module cache, leave directories read-only. */
const CLEAN_UP = `
[ -z "$2" ] || for container in $("$2" ps -aq --filter "label=$3"); do "$2" rm --force --volumes "$container"; done
chmod -R u+rwx "$1"
rm -rf "$1"`;

async function chooseLauncher(charter: Charter): Promise<Launcher> {
  if (!charter.mayUsePosixSpawn) return new NodeLauncher("Node's spawn", charter);
  try {
    return new PosixLauncher(await loadLibc(), charter.env);
  } catch (error) {
    const [cause] = messageOf(error).split("\n");
    return new NodeLauncher(`Node's spawn, which is slower, since posix_spawn is not to be had: ${cause}`, charter);
  }
}

let unsent: News[] = [];
let unsentBytes = 0;

function weigh(bytes: number): void {
  unsentBytes += bytes;
  supervision.pause(unsentBytes > MOST_UNSENT_BYTES);
}

function tell(news: News): void {
  if (unsent.push(news) === 1) setImmediate(flush);
  if (news.kind === "output") weigh(news.data.length);
}

function flush(): void {
  const bytes = unsent.reduce((total, news) => total + (news.kind === "output" ? news.data.length : 0), 0);
  send(unsent, () => weigh(-bytes));
  unsent = [];
}

/** With a callback, a worker that has gone is no error. */
function send(message: Greeting | News[], done = (): void => {}): void {
  process.send?.(message, done);
}

const pending: Order[] = [];

/** A start blocks for a millisecond, and commands that have ended are not to wait for a long row of those. */
function obeyNext(): void {
  const order = pending.shift();
  if (order) supervision.obey(order);
  if (pending.length > 0) setImmediate(obeyNext);
}

async function cleanUp(): Promise<void> {
  const { engine = "", label = "" } = charter.containers ?? {};
  pending.length = 0;
  await supervision.killAll();
  await supervision.runScript(CLEAN_UP, charter.root, engine, label);
  process.exit();
}

const charter = await new Promise<Charter>((resolve) => process.once("message", resolve));
process.title = "allot-supervisor";
for (const signal of ["SIGINT", "SIGHUP", "SIGTERM"]) process.on(signal, () => {});
// A signal's listener does not keep a process alive, and the last scripts are waited for by one.
setInterval(() => {}, 2 ** 30);

const launcher = await chooseLauncher(charter);
const supervision = new Supervision(launcher, charter, tell);
process.on("SIGTERM", () => {
  supervision.isHostStopping = true;
});
process.on("message", (orders: Order[]) => {
  if (pending.push(...orders) === orders.length) obeyNext();
});
if (process.connected) process.on("disconnect", cleanUp);
else await cleanUp();
send(launcher.description);
