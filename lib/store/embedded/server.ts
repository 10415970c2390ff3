import type { ChildProcess } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { access, constants, mkdir, mkdtemp, open, readFile, rename, rm } from "node:fs/promises";
import type { Server } from "node:net";
import { tmpdir } from "node:os";
import { dirname, join, resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { messageOf } from "../../base/text.js";
import { seconds } from "../../base/time.js";
import { createLauncher, type Launcher } from "./launcher.js";
import { lockDirectory } from "./lock.js";

/** Stops the server when its standard input ends, which happens however the scheduler dies. */
const SUPERVISE = `
exec 9<&0
"$@" 9<&- & server=$!
(read -r _ <&9; : > "$SCRATCH/stop"; while kill -INT $server; do sleep 0.2; done) 2>/dev/null & watcher=$!
wait $server
kill $watcher
[ -e "$SCRATCH/stop" ] && rm -rf "$SCRATCH"`;

const SETTINGS = ["listen_addresses=", "max_connections=30", "shared_buffers=128MB", "jit=off", "log_checkpoints=off"];
const INITDB = ["--username=allot", "--auth=trust", "--encoding=UTF8", "--locale=C", "--no-instructions"];

/** The server of a scheduler that was just killed may still be writing its last checkpoint. */
const PREDECESSOR_PATIENCE_MS = seconds(30);
const LONGEST_TEMP_PATH = 60;

export interface EmbeddedServer {
  connection: { host: string; port: number; user: string; database: string; ssl: false };
  stop(): Promise<void>;
}

/** Runs PostgreSQL on a socket in a private folder, for as long as this process lives. It is restarted if it dies. */
export async function startEmbeddedServer(path: string, warn: (message: string) => void): Promise<EmbeddedServer> {
  const dataDir = resolve(path);
  const pgData = join(dataDir, "postgres");
  try {
    await mkdir(dataDir, { recursive: true, mode: 0o700 });
    await access(dataDir, constants.W_OK | constants.X_OK);
  } catch (error) {
    throw new Error(`cannot use ${dataDir} as the data directory: ${messageOf(error)}`);
  }
  const scratch = await mkdtemp(join(tmpdir().length > LONGEST_TEMP_PATH ? "/tmp" : tmpdir(), "allot-pg-"));
  const stopping = new AbortController();
  let lock: Server | undefined;
  let supervising: Promise<void> | undefined;

  const stop = async (): Promise<void> => {
    stopping.abort();
    await supervising;
    lock?.close();
    await rm(scratch, { recursive: true, force: true });
  };
  try {
    lock = await lockDirectory(dataDir, scratch);
    const launch = await createLauncher(scratch, { major: await majorOf(pgData) });
    if (!existsSync(pgData)) await initialize(launch, pgData);
    const start = (): Promise<ChildProcess> => startServer(launch, pgData, scratch);
    supervising = supervise(await start(), start, stopping.signal, warn);
  } catch (error) {
    await stop();
    throw error;
  }
  return { connection: connectionTo(scratch), stop };
}

function connectionTo(socketFolder: string): EmbeddedServer["connection"] {
  return { host: socketFolder, port: 5432, user: "allot", database: "postgres", ssl: false };
}

/** The way to the server that last ran on the data directory, which may have died since. */
export async function findRunningServer(dataDir: string): Promise<EmbeddedServer["connection"] | undefined> {
  const [, , , , socketFolder] = (
    await readFile(join(dataDir, "postgres/postmaster.pid"), "utf8").catch(() => "")
  ).split("\n");
  return socketFolder ? connectionTo(socketFolder) : undefined;
}

/** A folder that does not say is left for the server to refuse. */
async function majorOf(pgData: string): Promise<number | undefined> {
  return Number(await readFile(join(pgData, "PG_VERSION"), "utf8").catch(() => "")) || undefined;
}

/** The folder gets its name only once it is whole, so an interrupted first start leaves nothing to trip over. */
async function initialize(launch: Launcher, pgData: string): Promise<void> {
  const partial = `${pgData}.partial`;
  await rm(partial, { recursive: true, force: true });
  await mkdir(partial, { mode: 0o700 });
  const initdb = launch('exec "$@"', "initdb", partial, INITDB);
  const log = tailOf(initdb);
  const [code] = await once(initdb, "close");
  if (code !== 0) throw new Error(`cannot create the embedded database: ${log()}`);
  await rename(partial, pgData);
  const parent = await open(dirname(pgData));
  await parent.sync().finally(() => parent.close());
}

async function startServer(launch: Launcher, pgData: string, scratch: string): Promise<ChildProcess> {
  const args = ["-k", scratch, ...SETTINGS.flatMap((setting) => ["-c", setting])];
  for (const deadline = performance.now() + PREDECESSOR_PATIENCE_MS; ; await sleep(100)) {
    const server = launch(SUPERVISE, "postgres", pgData, args);
    const log = tailOf(server);
    const isReady = await new Promise<boolean>((settle, reject) => {
      server.stderr?.on("data", () => log().includes("ready to accept connections") && settle(true));
      server.once("close", () => settle(false)).once("error", reject);
    });
    if (isReady) return server;
    const isBusy = /already exists|still in use/.test(log());
    if (!isBusy || performance.now() > deadline) throw new Error(`the embedded PostgreSQL did not start: ${log()}`);
  }
}

async function supervise(
  first: ChildProcess,
  start: () => Promise<ChildProcess>,
  stopping: AbortSignal,
  warn: (message: string) => void,
): Promise<void> {
  let server: ChildProcess | undefined = first;
  stopping.addEventListener("abort", () => server?.stdin?.destroy());
  for (;;) {
    if (stopping.aborted) server?.stdin?.destroy();
    if (server) await once(server, "exit");
    if (stopping.aborted) return;
    warn("the embedded PostgreSQL is down; starting it again");
    await sleep(seconds(1));
    server = await start().catch((error) => void warn(messageOf(error)));
  }
}

function tailOf(child: ChildProcess): () => string {
  let tail = "";
  child.stderr?.on("data", (data) => {
    tail = (tail + data).slice(-2_000);
  });
  return () => tail.trim();
}
