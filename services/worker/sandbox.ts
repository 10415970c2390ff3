// A wall between tasks, made by bubblewrap. Nothing is in sight unless it is named here or by the operator.

import { execFile } from "node:child_process";
import { existsSync, lstatSync, mkdirSync, readdirSync, readlinkSync, statSync } from "node:fs";
import { rm } from "node:fs/promises";
import { resolve } from "node:path";
import { promisify } from "node:util";
import type { Execution } from "../../lib/agent/execution.js";
import type { Ending } from "../../lib/agent/stop.js";
import { unlessItFails } from "../../lib/base/refusal.js";
import { messageOf, quote } from "../../lib/base/text.js";
import { isWithin, realPathOf } from "../../lib/files/glob.js";
import { GPU } from "./environment.js";
import { OPTIONS_FD } from "./processes/handover.js";
import { findProgram } from "./processes/launcher.js";
import type { Command } from "./processes/messages.js";
import { ownChildren } from "./processes/process-table.js";
import { INSIDE, TaskDirectory } from "./task-directory.js";

const WALL = ["--unshare-user", "--unshare-pid", "--unshare-ipc", "--new-session", "--cap-drop", "ALL"];
const SYSTEM = ["/usr", "/bin", "/sbin", "/lib", "/lib32", "/lib64", "/libx32", "/etc", "/opt", "/nix", "/sys"];
/** Where the shipped units keep the token. */
const OWN_SETTINGS = "/etc/allot";
const USUAL_VARIABLES = /^(PATH|LANG|LANGUAGE|LC_\w+|TZ|USER|LOGNAME|SSL_CERT_(FILE|DIR)|NODE_EXTRA_CA_CERTS)$/;
const GPU_DEVICE = /^(nvidia.*|kfd|dri)$/;
const HOME = `${INSIDE.root}/home`;

export interface SandboxOptions {
  /** Names of the worker's variables that tasks get. */
  env?: readonly string[];
  /** Paths that tasks may read, and paths or devices that they may write. */
  read?: readonly string[];
  write?: readonly string[];
  /** Paths that stay out of sight even within those. */
  hidden: readonly string[];
}

export class Sandbox {
  private readonly program: string;
  private readonly mounts: string[];
  private readonly variables: NodeJS.ProcessEnv;

  private constructor(options: SandboxOptions, inherited: NodeJS.ProcessEnv) {
    if (process.platform !== "linux") throw new Error("it needs Linux");
    if (!ownChildren()) throw new Error("this kernel does not list a process's children, so memory cannot be limited");
    const program = unlessItFails(() => findProgram({ argv: ["bwrap"], cwd: process.cwd(), env: {} }, process.env));
    if (!program) throw new Error("there is no bwrap on PATH; install the package bubblewrap");
    this.program = program;
    this.mounts = mountsFor(options);
    const passed = options.env ?? [];
    const lacking = passed.find((name) => inherited[name] === undefined);
    if (lacking) throw new Error(`--sandbox-env ${lacking} is not set, or is a variable that no task may have`);
    const isPassed = ([name]: [string, unknown]): boolean => USUAL_VARIABLES.test(name) || passed.includes(name);
    this.variables = { HOME, ...Object.fromEntries(Object.entries(inherited).filter(isPassed)) };
  }

  /** Tries it in the worker's directory, and throws the reason if it cannot work here. */
  static async open(options: SandboxOptions, inherited: NodeJS.ProcessEnv, root: string): Promise<Sandbox> {
    const directory = new TaskDirectory(`${root}/trial`);
    try {
      const sandbox = new Sandbox(options, inherited);
      mkdirSync(directory.work, { recursive: true });
      const argv = [...sandbox.optionsFor(directory, false), "/bin/sh", "-c", ":"];
      await promisify(execFile)(sandbox.program, argv, { env: {} });
      return sandbox;
    } catch (error) {
      const words = (error as { stderr?: string }).stderr?.trim();
      const advice = words && "; it needs user namespaces, which a container or AppArmor may forbid";
      throw new Error(`cannot run tasks in a sandbox: ${words || messageOf(error)}${advice ?? ""}`);
    } finally {
      await rm(directory.root, { recursive: true, force: true });
    }
  }

  /** Takes a command whose paths are those of INSIDE. */
  enclose(command: Command, { task, ids }: Execution, directory: TaskDirectory): Command {
    const variables = Object.entries({ ...this.variables, ...command.env });
    return {
      ...command,
      argv: [this.program, "--args", String(OPTIONS_FD), "--", ...command.argv],
      env: {},
      mostMemory: task.memory,
      sandboxOptions: [
        ...this.optionsFor(directory, Boolean(ids[GPU]?.length)),
        ...variables.flatMap(([name, value]) => (value === undefined ? [] : ["--setenv", name, value])),
      ],
    };
  }

  /** All that it can write is in its own directory, and so on the disk and not in memory. */
  private optionsFor({ root, work }: TaskDirectory, hasGpus: boolean): string[] {
    for (const name of ["tmp", "shm", "home"]) mkdirSync(`${root}/${name}`);
    const gpus = hasGpus ? readdirSync("/dev").filter((name) => GPU_DEVICE.test(name)) : [];
    return [
      ...WALL,
      ...["--proc", "/proc", "--dev", "/dev", "--bind", `${root}/shm`, "/dev/shm"],
      ...gpus.flatMap((name) => ["--dev-bind", `/dev/${name}`, `/dev/${name}`]),
      ...["--bind", `${root}/tmp`, "/tmp", "--dir", "/var", "--symlink", "/tmp", "/var/tmp"],
      ...this.mounts,
      // Mounted by itself, the working directory cannot be swapped for a link that the worker would then follow.
      ...["--bind", root, INSIDE.root, "--bind", work, INSIDE.work, "--chdir", INSIDE.work],
      ...["--remount-ro", "/dev", "--remount-ro", "/"],
    ];
  }
}

/** The deeper of two paths comes later, and so has its way. */
function mountsFor({ read = [], write = [], hidden }: SandboxOptions): string[] {
  const lacking = [...read, ...write].find((path) => !existsSync(path));
  if (lacking) throw new Error(`there is no ${lacking} to give them`);
  const system = SYSTEM.filter((path) => existsSync(path));
  const links = system.filter((path) => lstatSync(path).isSymbolicLink());
  // It is often a link into /run.
  const resolver = [realPathOf("/etc/resolv.conf") ?? []].flat().filter((path) => !isWithin("/etc", path));
  const shown = [
    ...[...system.filter((path) => !links.includes(path)), ...resolver, ...read].map((path) => ["--ro-bind", path]),
    ...write.map((path) => ["--dev-bind", path]),
  ].map(([option = "", path = ""]) => ({ option, path: resolve(path), source: realPathOf(path) ?? path }));
  const covers = [OWN_SETTINGS, ...hidden].flatMap((path) => {
    const real = realPathOf(path);
    return shown.flatMap(({ path: place, source }) => {
      if (!real || !isWithin(source, real)) return [];
      const path = resolve(place, `.${real.slice(source === "/" ? 0 : source.length)}`);
      return { path, options: statSync(real).isDirectory() ? ["--tmpfs", path] : ["--ro-bind", "/dev/null", path] };
    });
  });
  const mounts = [...shown.map(({ option, path, source }) => ({ path, options: [option, source, path] })), ...covers];
  return [
    ...links.flatMap((path) => ["--symlink", readlinkSync(path), path]),
    ...mounts.sort((a, b) => a.path.length - b.path.length).flatMap(({ options }) => options),
    ...covers.flatMap(({ path, options }) => (options[0] === "--tmpfs" ? ["--remount-ro", path] : [])),
  ];
}

/** Bubblewrap exits with 1 if it cannot start the program, where a shell has 127 or 126. */
export function withShellsCodes(ending: Ending, [program = ""]: readonly string[]): Ending {
  const why = /^exit code 1: bwrap: execvp .*: ([^:]+)$/.exec(ending.cause)?.[1];
  if (!why) return ending;
  const [exitCode, words] = why.startsWith("No such")
    ? [127, "no such program or interpreter in the sandbox; the worker's --sandbox-read shows it more"]
    : [126, why.toLowerCase()];
  return { ...ending, exitCode, cause: `cannot run ${quote(program)}: ${words}` };
}
