import { spawn } from "node:child_process";
import { existsSync } from "node:fs";
import { after } from "../base/async.js";
import { sendSignal } from "../base/process.js";
import { minutes, seconds } from "../base/time.js";
import { asCause } from "../model/cause.js";
import { PROTOCOLS, redactText, splitCredentials } from "../model/git-names.js";

const TIMEOUT_MS = minutes(30);
/** On SIGTERM git removes its locks, which takes no time. */
const GRACE_MS = seconds(1);
const MOST_OUTPUT_BYTES = 2 ** 26;
/** Those that would point git at another repository than the one that is meant. */
const LOCATING =
  /^GIT_(DIR|WORK_TREE|INDEX_FILE|OBJECT_DIRECTORY|COMMON_DIR|NAMESPACE|CONFIG_(COUNT|KEY_\d+|VALUE_\d+))$/;
/** The shell's own printf, so that the password is no program's argument. */
const CREDENTIAL_HELPER = `!f() { [ "$1" != get ] || printf 'username=%s\\npassword=%s\\n' "$ALLOT_GIT_USER" "$ALLOT_GIT_PASSWORD"; }; f`;

export interface GitOptions {
  cwd: string;
  input?: string;
  signal?: AbortSignal;
  protocols?: readonly string[];
}

/** Runs git with access to one remote. Its credentials are in no process's arguments, and on no disk. */
export class Remote {
  /** Without the credentials. */
  readonly url: string;
  private readonly variables: NodeJS.ProcessEnv;

  constructor(private readonly fullUrl: string) {
    const { url, login } = splitCredentials(fullUrl);
    const settings = [
      ["gc.autoDetach", "false"],
      ["core.hooksPath", "/dev/null"],
      // The empty one keeps the machine's own helpers from storing the password.
      ...(login ? ["", CREDENTIAL_HELPER].map((helper) => [`credential.${login.site}.helper`, helper]) : []),
    ];
    this.url = url;
    this.variables = {
      ...Object.fromEntries(
        settings.flatMap(([key, value], index) => [
          [`GIT_CONFIG_KEY_${index}`, key],
          [`GIT_CONFIG_VALUE_${index}`, value],
        ]),
      ),
      GIT_CONFIG_COUNT: String(settings.length),
      ALLOT_GIT_USER: login?.user,
      ALLOT_GIT_PASSWORD: login?.password,
      GIT_TERMINAL_PROMPT: "0",
      GIT_HTTP_LOW_SPEED_LIMIT: "1",
      GIT_HTTP_LOW_SPEED_TIME: "60",
      LC_ALL: "C",
    };
  }

  /** Throws git's own words, without the credentials. What git starts, such as ssh, is stopped with it. */
  async git(args: readonly string[], { cwd, input, signal, protocols = PROTOCOLS }: GitOptions): Promise<Buffer> {
    signal?.throwIfAborted();
    const own = Object.fromEntries(Object.entries(process.env).filter(([name]) => !LOCATING.test(name)));
    const env = { ...own, ...this.variables, GIT_ALLOW_PROTOCOL: protocols.join(":") };
    const child = spawn("git", args, { cwd, env, detached: true });
    const [stdout, stderr]: [Buffer[], Buffer[]] = [[], []];
    let [bytes, trouble] = [0, ""];
    const stop = (why: string): void => {
      if (trouble) return;
      trouble = why;
      signalGroup(child.pid, "SIGTERM");
      const insist = after(GRACE_MS, () => {
        signalGroup(child.pid, "SIGKILL");
        for (const stream of child.stdio) stream?.destroy();
      });
      child.on("close", insist);
    };
    const keepIn = (chunks: Buffer[]) => (chunk: Buffer) => {
      bytes += chunk.length;
      if (bytes > MOST_OUTPUT_BYTES) stop("it wrote too much");
      else chunks.push(chunk);
    };
    const onAbort = (): void => stop("it was stopped");
    const cancelTimeout = after(TIMEOUT_MS, () => stop("it took over 30 minutes"));
    signal?.addEventListener("abort", onAbort);
    child.stdout?.on("data", keepIn(stdout));
    child.stderr?.on("data", keepIn(stderr));
    child.stdin?.on("error", () => {}).end(input);
    const status = await new Promise((resolve) => {
      child.on("error", (error: NodeJS.ErrnoException) =>
        resolve(error.code === "ENOENT" && existsSync(cwd) ? "it is not installed" : error.code),
      );
      child.on("close", (code, name) => resolve(code ?? name));
    });
    cancelTimeout();
    signal?.removeEventListener("abort", onAbort);

    if (status === 0 && !trouble) return Buffer.concat(stdout);
    const [words] = Buffer.concat(stderr)
      .toString()
      .replace(/^(fatal|error): /gm, "")
      .split("\n\n");
    throw new Error(asCause(redactText((!trouble && words) || `git did not run: ${trouble || status}`, this.fullUrl)));
  }
}

function signalGroup(leader: number | undefined, name: NodeJS.Signals): void {
  if (leader) sendSignal(-leader, name);
}
