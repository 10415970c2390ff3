import { spawn } from "node:child_process";
import { once } from "node:events";
import { lstat, mkdir, open, readdir, readFile, rename, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { sendSignal } from "../../../lib/base/process.js";
import { messageOf } from "../../../lib/base/text.js";
import type { ListedHost, PoolConfig } from "../../../lib/model/config/host-pools.js";
import type { Provider, Variables } from "./provider.js";
import { environmentWith, linesOf, workerArgv } from "./run-tool.js";

/** Workers on this machine. They outlive the scheduler, so each has a file with its process id, and one with its log. */
export class ProcessProvider implements Provider {
  constructor(
    private readonly pool: PoolConfig,
    private readonly cwd: string,
    private readonly folder: string,
  ) {}

  async start(name: string, variables: Variables): Promise<void> {
    const [program = "", ...args] = workerArgv(this.pool.provider);
    const log = await open(this.fileOf(name, "log"), "a");
    try {
      const env = environmentWith(variables);
      const child = spawn(program, args, { cwd: this.cwd, env, detached: true, stdio: ["ignore", log.fd, log.fd] });
      await once(child, "spawn");
      child.unref();
      await writeFile(this.fileOf(name, "pid"), String(child.pid));
    } catch (error) {
      await rm(this.fileOf(name, "log"));
      throw new Error(`cannot run ${program}: ${messageOf(error)}`);
    } finally {
      await log.close();
    }
  }

  async stop(name: string): Promise<void> {
    await this.signal(name, "SIGKILL");
    await rename(this.fileOf(name, "log"), this.fileOf("last", "log")).catch(() => {});
    await rm(this.fileOf(name, "pid"), { force: true });
  }

  async list(): Promise<ListedHost[]> {
    const hosts: ListedHost[] = [];
    for (const name of await this.names()) {
      const hasEnded = (await this.pidOf(name)) === undefined;
      const log = hasEnded ? await readFile(this.fileOf(name, "log"), "utf8").catch(() => "") : "";
      const cause = linesOf(log).findLast((line) => /^\w*error\b/i.test(line)) ?? linesOf(log).at(-1);
      hosts.push({ name, hasEnded, detail: cause && `${cause} (see ${this.fileOf("last", "log")})` });
    }
    return hosts;
  }

  /** Idle workers exit at once. The others finish their tasks, and hand them to the next scheduler. */
  async close(): Promise<void> {
    for (const name of await this.names()) await this.signal(name, "SIGTERM");
  }

  private fileOf(name: string, kind: string): string {
    return join(this.folder, this.pool.name, `${name}.${kind}`);
  }

  private async names(): Promise<string[]> {
    await mkdir(join(this.folder, this.pool.name), { recursive: true, mode: 0o700 });
    // Whoever can write there chooses which process is killed.
    if ((await lstat(this.folder)).uid !== process.getuid?.())
      throw new Error(`${this.folder} belongs to another user`);
    return (await readdir(join(this.folder, this.pool.name))).flatMap((file) => /^(.*)\.pid$/.exec(file)?.[1] ?? []);
  }

  private async signal(name: string, signal: NodeJS.Signals): Promise<void> {
    const pid = await this.pidOf(name);
    if (pid) sendSignal(-pid, signal);
  }

  /** An id is given out again after its process has ended, so on Linux the process must have this host's name. */
  private async pidOf(name: string): Promise<number | undefined> {
    const pid = Number(await readFile(this.fileOf(name, "pid"), "utf8").catch(() => ""));
    if (!(pid > 1)) return undefined;
    if (process.platform !== "linux") return sendSignal(-pid, 0) ? pid : undefined;
    const variables = await readFile(`/proc/${pid}/environ`, "utf8").catch(() => "");
    return variables.split("\0").includes(`ALLOT_NAME=${name}`) ? pid : undefined;
  }
}
