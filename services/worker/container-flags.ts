import { availableParallelism } from "node:os";
import type { Execution } from "../../lib/agent/execution.js";
import { argvOf } from "./command.js";
import { GPU } from "./environment.js";
import { TaskDirectory } from "./task-directory.js";

export const ENGINES = ["docker", "podman"] as const;
export type Engine = (typeof ENGINES)[number];

/** The task's directory, as it sees it. */
export const INSIDE = new TaskDirectory("/allot");

export interface Container {
  engine: Engine;
  name: string;
  /** Marks all of one worker's, so that they can be found after it is killed. */
  label: string;
  directory: TaskDirectory;
  envFile: string;
  /** Variables that an env file cannot hold. */
  awkward: readonly string[];
}

/** The arguments of `docker create` or `podman create`. */
export function createArguments({ task, ids }: Pick<Execution, "task" | "ids">, container: Container): string[] {
  const { engine, name, label, directory, envFile, awkward } = container;
  const [program = "", ...args] = argvOf(task);
  const gpus = ids[GPU] ?? [];
  // What it writes must belong to the worker's user. Under podman, that is who the container's root is.
  const user = engine === "docker" ? `${process.getuid?.()}:${process.getgid?.()}` : "0:0";
  return [
    "create",
    `--name=${name}`,
    `--label=${label}`,
    // A program that runs as process 1 ignores SIGTERM.
    "--init",
    // Its grace period is over by the time that it is removed.
    "--stop-timeout=0",
    "--network=host",
    `--user=${user}`,
    `--volume=${directory.root}:${INSIDE.root}:z`,
    `--workdir=${INSIDE.work}`,
    // Docker refuses more than the machine has.
    `--cpus=${Math.min(task.slots ?? 1, availableParallelism())}`,
    ...(task.memory ? [`--memory=${task.memory}b`, `--memory-swap=${task.memory}b`] : []),
    ...(gpus.length === 0
      ? []
      : engine === "docker"
        ? [`--gpus="device=${gpus}"`]
        : gpus.map((id) => `--device=nvidia.com/gpu=${id}`)),
    `--env-file=${envFile}`,
    ...awkward.map((variable) => `--env=${variable}`),
    `--entrypoint=${program}`,
    task.image ?? "",
    ...args,
  ];
}
