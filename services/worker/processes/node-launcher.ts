import { execFileSync, spawn } from "node:child_process";
import { closeSync, constants, openSync, unlinkSync } from "node:fs";
import { constants as os } from "node:os";
import { join } from "node:path";
import { findProgram, type Launched, type Launcher, type LaunchParts, systemError } from "./launcher.js";
import type { Charter, Command } from "./messages.js";

/**
 * Node takes a death by a real-time signal for exit code 0, so a shell waits for the command and writes down its status
 * and its CPU time.
 * The shell also sets the mark, for which bash and dash have different letters, and keeps its own remarks out of the log.
 */
const WRAPPER = `
exec 4>&2 2>/dev/null
trap : HUP INT QUIT TERM USR1 USR2 ALRM PIPE
ulimit -S -x "$1" || ulimit -S -w "$1"
shift
(exec "$@" 2>&4 3>&- 4>&-)
echo $? >&3
times >&3`;

/** Some shells drop a variable with any other name. */
const SHELL_NAME = /^[A-Za-z_]\w*$/;

/** Starts processes with what Node has. It is several times slower, and cannot tell a signal from its exit code. */
export class NodeLauncher implements Launcher {
  readonly adoptsOrphans = false;

  constructor(
    readonly description: string,
    private readonly charter: Charter,
  ) {}

  launch(command: Command, { mark, handover, onExit }: LaunchParts): Launched {
    findProgram(command, this.charter.env);
    const { argv, cwd } = command;
    const env = { ...(!handover && this.charter.env), ...command.env };
    const odd = Object.keys(env).flatMap((name) => (SHELL_NAME.test(name) ? [] : `${name}=${env[name]}`));
    const args = [
      "-c",
      WRAPPER,
      "sh",
      String(mark),
      ...(odd.length > 0 ? ["/usr/bin/env", "--", ...odd] : []),
      ...argv,
    ];
    const { pipes, writers } = this.openPipes(mark, command.isMerged ? 1 : 2);
    try {
      const child = spawn("/bin/sh", args, {
        cwd,
        env,
        detached: true,
        stdio: [0, writers[0], writers.at(-1), "pipe", ...(handover ? ["ignore" as const, handover, handover] : [])],
      });
      child.on("error", () => {});
      if (child.pid === undefined) throw systemError("EAGAIN");
      let status = "";
      child.stdio[3]?.on("data", (data) => {
        status += data;
      });
      child.on("close", (code, signal) => {
        const [written, , times = ""] = status.split("\n");
        const exit = written
          ? { code: Number(written) }
          : signal
            ? { signal: os.signals[signal] }
            : { code: code || 128 };
        onExit(exit, { cpuMs: msIn(times), peakMemory: 0 });
      });
      return { pid: child.pid, pipes };
    } catch (error) {
      pipes.forEach(closeSync);
      throw error;
    } finally {
      writers.forEach(closeSync);
    }
  }

  /** Node's own pipes are sockets, which cannot be opened as /dev/stderr. */
  private openPipes(mark: number, count: number): { pipes: number[]; writers: number[] } {
    const paths = Array.from({ length: count }, (_, index) => join(this.charter.root, `pipe-${mark}-${index}`));
    execFileSync("mkfifo", paths, { env: { PATH: `${process.env.PATH}:/usr/bin:/bin` } });
    const pipes = paths.map((path) => openSync(path, constants.O_RDONLY | constants.O_NONBLOCK));
    const writers = paths.map((path) => openSync(path, constants.O_WRONLY));
    paths.forEach(unlinkSync);
    return { pipes, writers };
  }
}

/** Adds up a line of `times`, such as "0m1.25s 0m0.10s". */
function msIn(times: string): number {
  const parts = [...times.replaceAll(",", ".").matchAll(/(\d+)m([\d.]+)s/g)];
  return parts.reduce((total, [, minutes, seconds]) => total + 60_000 * Number(minutes) + 1_000 * Number(seconds), 0);
}
