import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { rm } from "node:fs/promises";
import type { AddressInfo } from "node:net";
import { hostname, tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { Server as TlsServer } from "node:tls";
import type { Logger } from "pino";
import { type Address, formatAddress, isEveryAddress, isLoopback } from "../../lib/base/address.js";
import { Refusal } from "../../lib/base/refusal.js";
import { messageOf } from "../../lib/base/text.js";
import { type Config, isOpen } from "../../lib/model/config/config.js";
import { homesOf } from "../../lib/storage/homes/homes.js";
import { loadTokens } from "../../lib/store/access.js";
import { openStore, type StoreLocation } from "../../lib/store/database.js";
import { isLatest, lastMigrationOf } from "../../lib/store/migrate.js";
import { loadClusterId } from "../../lib/store/recovery.js";
import { Authenticator } from "./access/auth.js";
import { Keyring } from "./access/keyring.js";
import { loadIdentity } from "./access/tls.js";
import { openSources, type Source } from "./hosts/sources.js";
import { createHttpServer } from "./http/server.js";
import { Metrics } from "./monitoring/metrics.js";
import { openWebhook } from "./notices/webhooks.js";
import { Dispatcher } from "./rpc/dispatcher.js";
import { GrpcServer } from "./rpc/grpc-server.js";
import { servicesOf } from "./rpc/services.js";
import { Leadership } from "./term/leadership.js";

export interface SchedulerOptions {
  store: StoreLocation;
  listen: Address;
  http: Address;
  /** Where others reach this scheduler itself. */
  advertise?: Address;
  config: Config;
  log: Logger;
}

export interface Scheduler {
  /** With the ports that were really bound. */
  address: string;
  httpUrl: string;
  /** What a task on the same machine must not see. */
  privatePaths: string[];
  /** How a worker in this process gets in, whatever tokens and certificate are configured. */
  admitLocalWorker(): Promise<{ server: string; token: string }>;
  /** Takes its tokens, issuers and certificate: all of them, or none if it throws. */
  reload(config: Config): Promise<void>;
  stop(): Promise<void>;
}

export async function startScheduler(options: SchedulerOptions): Promise<Scheduler> {
  const { config, log } = options;
  refuseOpenNetwork(options);
  const homes = homesOf(options.store, config.storage, process.env);
  const identity = await loadIdentity(config.tls);
  const metrics = new Metrics();
  const authenticator: Authenticator = new Authenticator({
    confirm: () => void leadership.current(),
    hashOfHost: (name) => leadership.current().core.hostNamed(name)?.tokenSha256,
  });
  authenticator.configure(config);
  const leadership = new Leadership(config, metrics, log, authenticator.tokens);
  // Without a data directory, repos are cloned afresh at each start.
  const home = "dataDir" in options.store ? resolve(options.store.dataDir) : undefined;
  const clonesDir = home ? join(home, "clones") : join(tmpdir(), `allot-clones-${randomUUID()}`);
  let sources = new Map<string, Source>();
  const keyring = new Keyring(config.secretsKeyFile || (home ? join(home, "secrets.key") : ""));
  await keyring.read();
  const { dashboardUrl } = config;
  const webhooks = await Promise.all(config.webhooks.map((webhook) => openWebhook(webhook, dashboardUrl)));
  const routes = servicesOf({ leadership, authenticator, keyring, config });
  const dispatcher = new Dispatcher(routes, { leadership, authenticator, metrics, log });
  const grpc = new GrpcServer(dispatcher, log);
  const http = createHttpServer({ leadership, metrics, authenticator, dispatcher }, identity);

  const reload = async (next: Config): Promise<void> => {
    if (isOpen(next) && !authenticator.isOpen) throw new Error("it has no token, which would let everyone in");
    if (!next.tls !== !identity) throw new Error("turning TLS on or off takes a restart");
    const nextIdentity = await loadIdentity(next.tls);
    authenticator.configure(next);
    if (!nextIdentity) return;
    grpc.setIdentity(nextIdentity);
    if (http instanceof TlsServer) http.setSecureContext(nextIdentity);
  };

  const store = await openStore(options.store, (message) => log.warn(message));
  const stop = async (): Promise<void> => {
    const isLeading = leadership.leading !== undefined;
    await leadership.stop();
    if (isLeading) await Promise.allSettled([...sources.values()].map(({ provider }) => provider.close?.()));
    await grpc.stop();
    http.close().closeAllConnections();
    await store.close();
    if (!home) await rm(clonesDir, { recursive: true, force: true, maxRetries: 3 });
  };

  try {
    if (isLatest(await lastMigrationOf(store.reader))) authenticator.tokens.restore(await loadTokens(store.reader));
    const port = await bind("--listen", options.listen, () => grpc.listen(options.listen, identity));
    await bind("--http", options.http, () => once(http.listen(options.http), "listening"));
    const clusterId = await loadClusterId(store.reader);
    const hostsDir = home ? join(home, "hosts") : join(tmpdir(), `allot-hosts-${clusterId}`);
    sources = await openSources(config, { ...options.listen, port }, hostsDir);
    await leadership.start({
      store,
      homes,
      address: formatAddress(
        options.advertise ?? { host: isEveryAddress(options.listen) ? hostname() : options.listen.host, port },
      ),
      clonesDir,
      sources,
      clusterId,
      audience: { webhooks, dashboardUrl, keyring },
    });

    const address = formatAddress({ ...options.listen, port });
    const httpAddress = formatAddress({ ...options.http, port: (http.address() as AddressInfo).port });
    const admitLocalWorker = async (): Promise<{ server: string; token: string }> => {
      const isDirect = isLoopback(options.listen) && !identity;
      const server = isDirect ? address : `127.0.0.1:${await grpc.listen({ host: "127.0.0.1", port: 0 })}`;
      return { server, token: authenticator.tokens.issue("local worker") };
    };
    const httpUrl = `${identity ? "https" : "http"}://${httpAddress}`;
    const secretFiles = [
      ...config.issuers.map((it) => it.clientSecretFile),
      ...config.webhooks.map((it) => it.secretFile),
    ];
    const privatePaths = [home, clonesDir, keyring.path, config.tls?.key, config.storage?.path, ...secretFiles].flatMap(
      (it) => it || [],
    );
    return { address, httpUrl, privatePaths, admitLocalWorker, reload, stop };
  } catch (error) {
    await stop();
    throw error;
  }
}

/** Submitting a job is running code. */
function refuseOpenNetwork({ listen, http, config, log }: SchedulerOptions): void {
  const exposed = [listen, http].find((address) => !isLoopback(address));
  if (!exposed) return;
  if (isOpen(config)) {
    throw new Refusal(
      "INVALID_ARGUMENT",
      `${formatAddress(exposed)} is not a loopback address, so it needs tokens: make one with \`allot token new\` and add it to the --config file`,
    );
  }
  if (!config.tls)
    log.warn(`${formatAddress(exposed)} is served without TLS, so tokens cross the network in the clear`);
}

async function bind<Result>(flag: string, address: Address, listen: () => Promise<Result>): Promise<Result> {
  try {
    return await listen();
  } catch (error) {
    const cause = messageOf(error).includes("EADDRINUSE") ? "it is in use" : messageOf(error);
    throw new Error(`cannot listen on ${formatAddress(address)}: ${cause}; choose another address with ${flag}`);
  }
}
