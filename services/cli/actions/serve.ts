import pLimit from "p-limit";
import type { Logger } from "pino";
import type { Address } from "../../../lib/base/address.js";
import { within } from "../../../lib/base/async.js";
import { messageOf } from "../../../lib/base/text.js";
import { seconds } from "../../../lib/base/time.js";
import { readYamlFile } from "../../../lib/files/read-yaml.js";
import { readConfig } from "../../../lib/files/settings.js";
import { type Config, DEFAULT_CONFIG } from "../../../lib/model/config/config.js";
import { VERSION } from "../../../lib/wire/version.js";
import { type Scheduler, startScheduler } from "../../scheduler/scheduler.js";
import { tuneEngine } from "../common/engine.js";
import { stopRequests, whenAborted } from "../common/signals.js";
import { createLogger, type LogFlags } from "../display/log.js";
import { type StoreFlags, storeOf } from "./store-flags.js";
import { startWorkerWith, type WorkerFlags } from "./work.js";

/** Long enough for short tasks to end, and short enough that Ctrl-C feels answered. */
const DEV_DRAIN_MS = seconds(3);

interface SchedulerFlags extends LogFlags, StoreFlags {
  listen: Address;
  http: Address;
  advertise?: Address;
  config?: string;
}

export async function server(flags: SchedulerFlags): Promise<void> {
  const { first } = stopRequests();
  await serve(flags, () => whenAborted(first));
}

export async function dev(flags: SchedulerFlags & WorkerFlags): Promise<void> {
  const { first, second } = stopRequests();
  await serve(flags, async (scheduler, log) => {
    const worker = await startWorkerWith(flags, await scheduler.admitLocalWorker(), log, scheduler.privatePaths);
    // An admin may shut the worker down; the scheduler stays.
    await Promise.race([worker.done.then(() => whenAborted(first)), whenAborted(first)]);
    await within(DEV_DRAIN_MS, Promise.race([worker.drain(), whenAborted(second)]));
    await worker.abort();
  });
}

async function serve(
  flags: SchedulerFlags,
  until: (scheduler: Scheduler, log: Logger) => Promise<void>,
): Promise<void> {
  tuneEngine();
  const log = createLogger(flags);
  const { listen, http, advertise } = flags;
  const load = async (): Promise<Config> =>
    flags.config ? readConfig(await readYamlFile(flags.config)) : DEFAULT_CONFIG;
  const starting = load().then((config) =>
    startScheduler({ store: storeOf(flags), listen, http, advertise, config, log }),
  );
  // Without a config file there is nothing to read again, and a closed terminal ends it as it does other programs.
  const inTurn = pLimit(1);
  if (flags.config) process.on("SIGHUP", () => inTurn(() => reload(starting, load, log)));
  const scheduler = await starting;
  const { address, httpUrl } = scheduler;
  log.info({ address, httpUrl }, `Allot ${VERSION} serves gRPC on ${address} and its dashboard on ${httpUrl}`);
  await until(scheduler, log).finally(scheduler.stop);
  log.info("stopped");
}

async function reload(starting: Promise<Scheduler>, load: () => Promise<Config>, log: Logger): Promise<void> {
  try {
    await (await starting).reload(await load());
    log.info("has reloaded the tokens, issuers and certificate of the config file");
  } catch (error) {
    log.error(`the config file is not reloaded, and nothing has changed: ${messageOf(error)}`);
  }
}
