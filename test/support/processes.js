// Real processes for tests. Plain JavaScript, so that the reference run can use it without a test runner.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { createServer } from "node:net";
import { fileURLToPath } from "node:url";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));
export const ALLOT = [process.execPath, `${ROOT}dist/services/cli/main.js`];

const INHERITED = Object.fromEntries(Object.entries(process.env).filter(([name]) => !/^(ALLOT|npm)_/.test(name)));

export class Process {
  stdout = "";
  stderr = "";

  constructor([program, ...args], { env, input, ...options } = {}) {
    this.child = spawn(program, args, { ...options, env: { ...INHERITED, ...env } });
    this.child.stdin.on("error", () => {}).end(input);
    for (const stream of ["stdout", "stderr"]) {
      this.child[stream].setEncoding("utf8").on("data", (text) => {
        this[stream] += text;
      });
    }
    this.ended = once(this.child, "close").then(([code]) => ({ code, stdout: this.stdout, stderr: this.stderr }));
  }

  /** The first line that matches, on either stream. */
  async line(pattern) {
    for (let isOver = false; ; ) {
      const lines = [this.stdout, this.stderr].flatMap((text) => text.split("\n").slice(0, -1));
      const line = lines.find((candidate) => pattern.test(candidate));
      if (line) return line;
      if (isOver) throw new Error(`it ended without printing ${pattern}:\n${this.stdout}${this.stderr}`);
      isOver = await Promise.race([this.ended, new Promise((resolve) => setTimeout(resolve, 20))]);
    }
  }

  stop(signal = "SIGTERM") {
    this.child.kill(signal);
    return this.ended;
  }
}

export function run(argv, options) {
  return new Process(argv, options).ended;
}

/** Returns what it printed. */
export async function succeed(argv, options) {
  const { code, stdout, stderr } = await run(argv, options);
  if (code !== 0) throw new Error(`${argv.join(" ")} exited with ${code}:\n${stdout}${stderr}`);
  return stdout;
}

// Below the range that the system hands out, and apart for each test runner, so a port stays free across a restart.
const FIRST_PORT = 20_000 + 1_000 * Number(process.env.VITEST_POOL_ID ?? 0);
let tried = process.pid;

export async function freeAddress() {
  for (;;) {
    const port = FIRST_PORT + (tried++ % 1_000);
    const probe = createServer().listen(port, "127.0.0.1");
    if (!(await once(probe, "listening").catch(() => false))) continue;
    await once(probe.close(), "close");
    return `127.0.0.1:${port}`;
  }
}
