import { closeSync } from "node:fs";
import { constants } from "node:os";
import { findProgram, type Launched, type Launcher } from "./launcher.js";
import * as c from "./libc.js";
import type { Command, Exit } from "./messages.js";

/** Starts processes without copying this one, and adopts their orphans. It reaps every child of this process. */
export class PosixLauncher implements Launcher {
  readonly description = "posix_spawn";
  readonly adoptsOrphans = true;
  private readonly waiters = new Map<number, (exit: Exit) => void>();
  private readonly attributes = Buffer.alloc(c.STRUCT_BYTES);
  private readonly actions = Buffer.alloc(c.STRUCT_BYTES);
  /** The soft limit and the hard one. */
  private readonly lockLimits = new BigUint64Array(2);
  private readonly numbers = new Int32Array(2);

  private readonly inherited: [name: string, variable: string][];

  constructor(
    private readonly libc: c.Libc,
    private readonly env: NodeJS.ProcessEnv,
  ) {
    this.inherited = Object.entries(env).map(([name, value]) => [name, `${name}=${value}`]);
    const { attributes } = this;
    c.check(libc.initAttributes(attributes));
    c.check(libc.setFlags(attributes, c.POSIX_SPAWN_SETSID | c.POSIX_SPAWN_SETSIGDEF | c.POSIX_SPAWN_SETSIGMASK));
    // Node ignores some signals, such as SIGPIPE, and a child would inherit that.
    c.check(libc.setDefaultSignals(attributes, Buffer.alloc(c.STRUCT_BYTES, 0xff)));
    c.check(libc.setSignalMask(attributes, Buffer.alloc(c.STRUCT_BYTES)));
    libc.getrlimit(c.RLIMIT_LOCKS, this.lockLimits);
    if (libc.prctl(c.PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0) !== 0) c.check(libc.errno());
    process.on("SIGCHLD", () => this.reap());
  }

  launch(command: Command, mark: number, onExit: (exit: Exit) => void): Launched {
    const path = findProgram(command, this.env);
    const pipes: number[] = [];
    const writers: number[] = [];
    try {
      while (pipes.length < (command.isMerged ? 1 : 2)) {
        const [reader, writer] = this.openPipe();
        pipes.push(reader);
        writers.push(writer);
      }
      this.lockLimits[0] = BigInt(mark);
      this.libc.setrlimit(c.RLIMIT_LOCKS, this.lockLimits);
      const pid = this.spawn(path, command, writers);
      this.waiters.set(pid, onExit);
      return { pid, pipes };
    } catch (error) {
      pipes.forEach(closeSync);
      throw error;
    } finally {
      writers.forEach(closeSync);
    }
  }

  private openPipe(): [reader: number, writer: number] {
    const { libc, numbers } = this;
    if (libc.pipe(numbers, c.O_CLOEXEC) !== 0) c.check(libc.errno());
    const [reader = -1, writer = -1] = numbers;
    libc.fcntl(reader, c.F_SETFL, c.O_NONBLOCK);
    return [reader, writer];
  }

  private spawn(path: string, { argv, cwd, env }: Command, [stdout = -1, stderr = stdout]: number[]): number {
    const { libc, actions, attributes, numbers } = this;
    const variables = Object.keys(env).map((name) => `${name}=${env[name]}`);
    for (const [name, variable] of this.inherited) if (!Object.hasOwn(env, name)) variables.push(variable);
    const run = (program: string, args: readonly string[]): number =>
      libc.spawn(numbers, program, actions, attributes, [...args, null], [...variables, null]);
    c.check(libc.initActions(actions));
    try {
      c.check(libc.addOpen(actions, 0, "/dev/null", 0, 0) || libc.addChdir(actions, cwd));
      c.check(libc.addDup2(actions, stdout, 1) || libc.addDup2(actions, stderr, 2));
      const errno = run(path, argv);
      // A shell takes an executable file of no known format for a script.
      c.check(errno === constants.errno.ENOEXEC ? run("/bin/sh", ["sh", path, ...argv.slice(1)]) : errno);
      return numbers[0] as number;
    } finally {
      libc.destroyActions(actions);
    }
  }

  private reap(): void {
    const { libc, numbers, waiters } = this;
    for (let pid = libc.waitpid(-1, numbers, c.WNOHANG); pid > 0; pid = libc.waitpid(-1, numbers, c.WNOHANG)) {
      const [status = 0] = numbers;
      const [waiter, signal] = [waiters.get(pid), status & 0x7f];
      waiters.delete(pid);
      waiter?.(signal === 0 ? { code: (status >> 8) & 0xff } : { signal });
    }
  }
}
