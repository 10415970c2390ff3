import { spawn } from "node:child_process";
import { once } from "node:events";
import { fileURLToPath } from "node:url";
import { within } from "../../../lib/base/async.js";
import { messageOf } from "../../../lib/base/text.js";
import { formatDuration } from "../../../lib/base/time.js";
import { BOUNDS } from "../../../lib/model/bounds.js";
import type { ProviderConfig } from "../../../lib/model/config/host-pools.js";
import type { Variables } from "./provider.js";

const MOST_OUTPUT = 16 << 20;
/** A tool may leave a child behind that holds its output open. */
const LAST_OUTPUT_MS = 500;
const PRIVATE_NAME = /^(ALLOT_.*|DATABASE_URL|PG[A-Z]+)$/;

export function workerArgv({ worker }: ProviderConfig): readonly string[] {
  const own = fileURLToPath(new URL("../../cli/main.js", import.meta.url));
  return worker.length > 0 ? worker : [process.execPath, own, "worker"];
}

/** The scheduler's own settings and its way to the database stay behind. */
export function environmentWith(variables: Variables, without?: RegExp): NodeJS.ProcessEnv {
  return {
    ...Object.fromEntries(
      Object.entries(process.env).filter(([name]) => !PRIVATE_NAME.test(name) && !without?.test(name)),
    ),
    ...variables,
  };
}

/** Returns what it printed, and throws the end of its standard error. */
export async function runTool(
  [program = "", ...args]: readonly string[],
  { cwd, variables = {}, input, without }: { cwd: string; variables?: Variables; input?: string; without?: RegExp },
): Promise<string> {
  const child = spawn(program, args, {
    cwd,
    env: environmentWith(variables, without),
    timeout: BOUNDS.providerCallMs,
    killSignal: "SIGKILL",
  });
  const text = { stdout: "", stderr: "" };
  for (const stream of ["stdout", "stderr"] as const) {
    child[stream].setEncoding("utf8").on("data", (more: string) => {
      if (text[stream].length <= MOST_OUTPUT) text[stream] += more;
    });
  }
  child.stdin.on("error", () => {}).end(input);
  const closed = new Promise((resolve) => child.once("close", resolve));
  const [code, signal] = await once(child, "exit").catch((error) => {
    throw new Error(`cannot run ${program}: ${messageOf(error)}`);
  });
  await within(LAST_OUTPUT_MS, closed);
  for (const stream of [child.stdout, child.stderr]) stream.destroy();
  if (text.stdout.length > MOST_OUTPUT) throw new Error(`${program} printed over ${MOST_OUTPUT} characters`);
  if (code === 0) return text.stdout;
  const how = child.killed
    ? `took over ${formatDuration(BOUNDS.providerCallMs)}`
    : signal
      ? `got ${signal}`
      : `exited with ${code}`;
  throw new Error([`${program} ${how}`, ...linesOf(text.stderr).slice(-2)].join(": "));
}

export function linesOf(text: string): string[] {
  return text
    .split("\n")
    .map((line) => line.trim())
    .filter(Boolean);
}
