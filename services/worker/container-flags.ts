import { availableParallelism } from "node:os";
import type { Execution } from "../../lib/agent/execution.js";
import type { Engine } from "./engine.js";
import { GPU } from "./environment.js";
import type { Command } from "./processes/messages.js";
import { INSIDE, type TaskDirectory } from "./task-directory.js";

/** Both engines read an env file by lines, of up to 64 KiB. */
const FITS_ENV_FILE = /^[A-Za-z_]\w*=.{0,10000}$/;
/** Names that mean something to an engine's client, or to the loader that starts it. */
const OF_THE_CLIENT =
  /^(_|LD_|DYLD_|GO[A-Z]+$|DOCKER_|CONTAINER|PODMAN_|REGISTR|STORAGE_|XDG_|SSL_|TMPDIR$|HOME$|PATH$)|_PROXY$/i;

export interface Container {
  engine: Engine;
  name: string;
  /** Marks all of one worker's, so that they can be found after it is killed. */
  label: string;
  directory: TaskDirectory;
  envFile: string;
  asArguments: readonly string[];
  command: Pick<Command, "argv">;
}

/**
 * Any user of the machine can read a command line, so values go in a file. One that a file cannot hold is only named
 * in an argument, and the client takes it from its own environment, unless that would change the client.
 */
export function sortVariables(
  variables: NodeJS.ProcessEnv,
  own: NodeJS.ProcessEnv,
): { inFile: string[]; inClient: NodeJS.ProcessEnv; asArguments: string[] } {
  const sorted: ReturnType<typeof sortVariables> = { inFile: [], inClient: {}, asArguments: [] };
  for (const [name, value] of Object.entries(variables)) {
    if (value === undefined) continue;
    const pair = `${name}=${value}`;
    const isForClient = /^[A-Za-z][\w.-]*$/.test(name) && !OF_THE_CLIENT.test(name) && own[name] === undefined;
    if (FITS_ENV_FILE.test(pair)) sorted.inFile.push(pair);
    else if (!isForClient) sorted.asArguments.push(pair);
    else {
      sorted.asArguments.push(name);
      sorted.inClient[name] = value;
    }
  }
  return sorted;
}

/** The arguments of `docker create` or `podman create`. */
export function createArguments({ task, ids }: Pick<Execution, "task" | "ids">, container: Container): string[] {
  const { engine, name, label, directory, envFile, asArguments } = container;
  const [program = "", ...args] = container.command.argv;
  const gpus = ids[GPU] ?? [];
  // What it writes must belong to the worker's user.
  const user = engine.mapsRoot ? "0:0" : `${process.getuid?.()}:${process.getgid?.()}`;
  return [
    "create",
    "--pull=never",
    `--name=${name}`,
    `--label=${label}`,
    // A program that runs as process 1 ignores SIGTERM.
    "--init",
    // Its grace period is over by the time that it is removed.
    "--stop-timeout=0",
    "--network=host",
    `--user=${user}`,
    ...(engine.remapsUsers ? ["--userns=host"] : []),
    // Podman would pass on the worker's proxy variables, and any password in them.
    ...(engine.dialect === "podman" ? ["--http-proxy=false"] : []),
    `--volume=${directory.root}:${INSIDE.root}:z`,
    `--workdir=${INSIDE.work}`,
    // Docker refuses more than the machine has.
    ...(engine.limitsCpu ? [`--cpus=${Math.min(task.slots ?? 1, availableParallelism())}`] : []),
    ...(task.memory && engine.limitsMemory ? [`--memory=${task.memory}b`, `--memory-swap=${task.memory}b`] : []),
    ...(gpus.length === 0
      ? []
      : engine.dialect === "docker"
        ? [`--gpus="device=${gpus}"`]
        : gpus.map((id) => `--device=nvidia.com/gpu=${id}`)),
    `--env-file=${envFile}`,
    ...asArguments.map((variable) => `--env=${variable}`),
    `--entrypoint=${program}`,
    task.image ?? "",
    ...args,
  ];
}
