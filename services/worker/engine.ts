// The container engine of this machine, and what it can do here.

import { execFile } from "node:child_process";
import { promisify } from "node:util";
import type { Log } from "../../lib/base/log.js";
import { messageOf } from "../../lib/base/text.js";
import { seconds } from "../../lib/base/time.js";

const ENGINES = ["docker", "podman"] as const;
type EngineName = (typeof ENGINES)[number];
export type EngineChoice = EngineName | "auto" | "none";

const PROBE_MS = seconds(10);

export interface Engine {
  /** The program. */
  name: EngineName;
  /** What answers. Some systems have a `docker` that is podman. */
  dialect: EngineName;
  /** Whether a container's root is the worker's user. */
  mapsRoot: boolean;
  /** Whether the daemon gives containers other users than the host's, unless told not to. */
  remapsUsers: boolean;
  limitsCpu: boolean;
  limitsMemory: boolean;
}

/** The parts of `info` that matter: Docker's, and podman's `host`. */
interface Info {
  SecurityOptions?: string[] | null;
  CpuCfsQuota?: boolean;
  MemoryLimit?: boolean;
  ServerErrors?: string[];
  host?: { cgroupControllers?: string[] | null; security?: { rootless?: boolean } };
}

/** A client that is installed may have no daemon to talk to, so each is asked. */
export async function findEngine(choice: EngineChoice, log: Log): Promise<Engine | undefined> {
  for (const name of ENGINES.filter((it) => choice === "auto" || choice === it)) {
    try {
      const engine = engineFrom(
        name,
        JSON.parse(await ask(name, ["info", "--format={{json .}}"], AbortSignal.timeout(PROBE_MS))),
      );
      if (!engine.limitsCpu) log.warn(`${name} has no cpu controller here, so a container may use every core`);
      if (!engine.limitsMemory) log.warn(`${name} has no memory controller here, so a container may pass its memory`);
      return engine;
    } catch (error) {
      if (choice === name) throw new Error(`cannot use ${name}: ${messageOf(error)}`);
    }
  }
  return undefined;
}

export function engineFrom(name: EngineName, { host, ...docker }: Info): Engine {
  if (host) {
    const has = (controller: string): boolean =>
      !host.security?.rootless || !!host.cgroupControllers?.includes(controller);
    return {
      name,
      dialect: "podman",
      mapsRoot: true,
      remapsUsers: false,
      limitsCpu: has("cpu"),
      limitsMemory: has("memory"),
    };
  }
  // With a format, some clients exit with 0 although they found no daemon.
  if (docker.ServerErrors?.length) throw new Error(docker.ServerErrors[0]);
  const has = (option: string): boolean => !!docker.SecurityOptions?.includes(`name=${option}`);
  const [limitsCpu, limitsMemory] = [docker.CpuCfsQuota !== false, docker.MemoryLimit !== false];
  return { name, dialect: "docker", mapsRoot: has("rootless"), remapsUsers: has("userns"), limitsCpu, limitsMemory };
}

/** Throws the engine's last words. */
export async function ask(
  name: EngineName,
  args: readonly string[],
  signal: AbortSignal,
  env = process.env,
): Promise<string> {
  try {
    return (await promisify(execFile)(name, args, { signal, env, maxBuffer: 2 ** 26 })).stdout;
  } catch (error) {
    const { stderr = "", code } = error as { stderr?: string; code?: unknown };
    const words = signal.aborted ? `${name} ${args[0]} took too long` : stderr.trim().split("\n").at(-1);
    throw new Error(words || `${name} ${args[0]} failed with ${code}`);
  }
}
