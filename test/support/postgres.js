import { execFileSync } from "node:child_process";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { mkdirSync, mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import pg from "pg";
import { createLauncher } from "../../dist/lib/store/embedded/launcher.js";
import { freeAddress } from "./processes.js";

const { TEST_POSTGRES } = process.env;
const EXEC = 'exec "$@"';

export async function query(url, text, values) {
  const client = new pg.Client(url).on("error", () => {});
  await client.connect();
  return client
    .query(text, values)
    .then(({ rows }) => rows)
    .finally(() => client.end());
}

/** Returns its URL. */
export async function newDatabase(serverUrl) {
  const name = `test_${randomUUID().slice(0, 8)}`;
  await query(serverUrl, `create database ${name}`);
  return serverUrl.replace(/\w+$/, name);
}

/** A server on loopback that no scheduler owns. TEST_POSTGRES names the installation to use. */
export class Postgres {
  dir = mkdtempSync(join(tmpdir(), "allot-test-pg-"));

  async create({ data = join(this.dir, "data"), settings = [] } = {}) {
    Object.assign(this, { data, settings, address: await freeAddress() });
    this.url = `postgres://allot:hush-hush@${this.address}/postgres`;
    this.launch = await createLauncher(this.dir, { bin: TEST_POSTGRES && join(TEST_POSTGRES, "bin") });
    mkdirSync(data, { mode: 0o700 });
    const initdb = this.launch(EXEC, "initdb", data, [
      "--username=allot",
      "--auth=trust",
      "--encoding=UTF8",
      "--no-sync",
    ]);
    await once(initdb, "close");
    return this.start();
  }

  /** Becomes a replica that the primary waits for at each commit. */
  async follow(primary) {
    Object.assign(this, { data: join(this.dir, "data"), settings: [], address: await freeAddress() });
    this.url = primary.url.replace(primary.address, this.address);
    this.launch = await createLauncher(this.dir, { bin: TEST_POSTGRES && join(TEST_POSTGRES, "bin") });
    mkdirSync(this.data, { mode: 0o700 });
    const flags = ["--dbname", primary.url, "--write-recovery-conf", "--checkpoint=fast", "--no-sync"];
    await once(this.launch(EXEC, "pg_basebackup", this.data, flags), "close");
    await this.start();
    await query(primary.url, "alter system set synchronous_standby_names = '*'");
    await query(primary.url, "select pg_reload_conf()");
    while ((await query(primary.url, "select from pg_stat_replication where sync_state = 'sync'")).length === 0)
      await sleep(50);
    return this;
  }

  promote() {
    return query(this.url, "select pg_promote()");
  }

  /** The backends of a server that has just crashed may keep the next from starting for a moment. */
  async start() {
    const flags = [
      "-k",
      this.dir,
      "-h",
      "127.0.0.1",
      "-p",
      this.address.split(":")[1],
      ...this.settings.flatMap((it) => ["-c", it]),
    ];
    for (; !(await query(this.url, "select").catch(() => false)); await sleep(100)) {
      if (this.server?.exitCode === null && !this.server.signalCode) continue;
      this.server = this.launch(EXEC, "postgres", this.data, flags);
      this.server.stderr.resume();
      this.exited = once(this.server, "exit");
    }
    return this;
  }

  /** Each backend is in a process group of its own. */
  signalAll(signal) {
    const { pid } = this.server;
    process.kill(pid, "SIGSTOP");
    for (const each of [...childrenOf(pid), pid]) {
      try {
        process.kill(each, signal);
      } catch {
        // It had just ended.
      }
    }
  }

  async crash() {
    this.server.kill("SIGQUIT");
    await this.exited;
  }

  async stop() {
    if (this.server?.exitCode === null) this.signalAll("SIGCONT");
    if (this.server) await this.crash();
    rmSync(this.dir, { recursive: true, force: true });
  }
}

function childrenOf(pid) {
  try {
    return readFileSync(`/proc/${pid}/task/${pid}/children`, "utf8").split(" ").filter(Boolean).map(Number);
  } catch {
    return execFileSync("pgrep", ["-P", `${pid}`], { encoding: "utf8" })
      .split("\n")
      .filter(Boolean)
      .map(Number);
  }
}
