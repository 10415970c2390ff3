import { closeSync } from "node:fs";
import { constants } from "node:os";
import { INFO_FD, OPTIONS_FD } from "./handover.js";
import { findProgram, type Launched, type Launcher, type LaunchParts } from "./launcher.js";
import * as c from "./libc.js";
import type { Command } from "./messages.js";
import { markOf, memoryOf } from "./process-table.js";

/** The kernel counts pages in batches. */
const ROUGHNESS_BYTES = 4 << 20;

/** Starts processes without copying this one, and adopts their orphans. It reaps every child of this process. */
export class PosixLauncher implements Launcher {
  readonly description = "posix_spawn";
  readonly adoptsOrphans = true;
  onOrphanExit: Launcher["onOrphanExit"];
  private readonly waiters = new Map<number, LaunchParts["onExit"]>();
  private readonly attributes = Buffer.alloc(c.STRUCT_BYTES);
  private readonly actions = Buffer.alloc(c.STRUCT_BYTES);
  /** The soft limit and the hard one. */
  private readonly lockLimits = new BigUint64Array(2);
  private readonly numbers = new Int32Array(2);
  private readonly signalInfo = new Int32Array(c.STRUCT_BYTES / 4);
  private readonly usage = new BigInt64Array(c.STRUCT_BYTES / 8);
  private ownPeak = 0;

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

  launch(command: Command, { mark, handover, onExit }: LaunchParts): Launched {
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
      const pid = this.spawn(path, command, writers, handover);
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

  private spawn(path: string, { argv, cwd, env }: Command, writers: number[], handover?: number): number {
    const { libc, actions, attributes, numbers } = this;
    const [stdout = -1, stderr = stdout] = writers;
    const variables = Object.keys(env).map((name) => `${name}=${env[name]}`);
    for (const [name, variable] of handover ? [] : this.inherited)
      if (!Object.hasOwn(env, name)) variables.push(variable);
    const run = (program: string, args: readonly string[]): number =>
      libc.spawn(numbers, program, actions, attributes, [...args, null], [...variables, null]);
    c.check(libc.initActions(actions));
    try {
      c.check(libc.addOpen(actions, 0, "/dev/null", 0, 0) || libc.addChdir(actions, cwd));
      c.check(libc.addDup2(actions, stdout, 1) || libc.addDup2(actions, stderr, 2));
      if (handover) c.check(libc.addDup2(actions, handover, OPTIONS_FD) || libc.addDup2(actions, handover, INFO_FD));
      const errno = run(path, argv);
      // A shell takes an executable file of no known format for a script.
      c.check(errno === constants.errno.ENOEXEC ? run("/bin/sh", ["sh", path, ...argv.slice(1)]) : errno);
      return numbers[0] as number;
    } finally {
      libc.destroyActions(actions);
    }
  }

  reap(): void {
    const { libc, numbers, usage, waiters } = this;
    for (let pid = this.nextEnded(); pid > 0; pid = this.nextEnded()) {
      const waiter = waiters.get(pid);
      const mark = waiter ? undefined : markOf(pid);
      libc.wait4(pid, numbers, 0, usage);
      const [status = 0] = numbers;
      const [signal, field] = [status & 0x7f, (index: number): number => Number(usage[index])];
      const cpuMs = 1_000 * (field(0) + field(2)) + (field(1) + field(3)) / 1_000;
      const peakMemory = 1_024 * field(4);
      waiters.delete(pid);
      if (!waiter) this.onOrphanExit?.({ pid, mark }, { cpuMs, peakMemory });
      else
        waiter(signal === 0 ? { code: (status >> 8) & 0xff } : { signal }, {
          cpuMs,
          peakMemory: this.unlessOwn(peakMemory),
        });
    }
  }

  /** It is not reaped yet, so its mark can still be read. */
  private nextEnded(): number {
    const { libc, signalInfo } = this;
    const hasChildren = libc.waitid(0, 0, signalInfo, c.WEXITED | c.WNOHANG | c.WNOWAIT) === 0;
    return hasChildren ? (signalInfo[c.SI_PID] ?? 0) : 0;
  }

  /** A child's peak starts at this process's own, so one that is no higher says nothing. */
  private unlessOwn(peakMemory: number): number {
    if (peakMemory > this.ownPeak) this.ownPeak = memoryOf(process.pid).peak + ROUGHNESS_BYTES;
    return peakMemory > this.ownPeak ? peakMemory : 0;
  }
}
