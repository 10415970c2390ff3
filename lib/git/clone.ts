import { execFile } from "node:child_process";
import { mkdir } from "node:fs/promises";
import { minutes } from "../base/time.js";
import { asCause } from "../model/cause.js";
import { PROTOCOLS, redactText } from "../model/git-names.js";

const TIMEOUT_MS = minutes(30);
/** Those that would point git at another repository than the one that is meant. */
const LOCATING =
  /^GIT_(DIR|WORK_TREE|INDEX_FILE|OBJECT_DIRECTORY|COMMON_DIR|NAMESPACE|CONFIG_(COUNT|KEY_\d+|VALUE_\d+))$/;

export interface GitOptions {
  cwd?: string;
  input?: string;
  signal?: AbortSignal;
}

/** A bare copy of a remote. The URL reaches git only as a setting in its environment: it is in no argv and on no disk. */
export class Clone {
  private queue: Promise<unknown> = Promise.resolve();

  constructor(
    readonly folder: string,
    private readonly url: string,
  ) {}

  /** Git's locks make one of two fetches at once fail, so those who fetch take turns. */
  inTurn<Result>(work: () => Promise<Result>): Promise<Result> {
    const result = this.queue.then(work);
    this.queue = result.catch(() => {});
    return result;
  }

  /** Takes a ref that has been checked, and keeps it under a local name. */
  async fetch(ref: string, as: string, signal?: AbortSignal): Promise<void> {
    await mkdir(this.folder, { recursive: true, mode: 0o700 });
    await this.git(["init", "--bare", "--quiet"], { signal });
    await this.git(
      [
        "-c",
        "core.logAllRefUpdates=true",
        "fetch",
        "--quiet",
        "--no-tags",
        "--no-write-fetch-head",
        "--",
        "source",
        `+${ref}:refs/heads/${as}`,
      ],
      { signal },
    );
  }

  /** The full hash, if the copy has such a commit. */
  async find(revision: string): Promise<string | undefined> {
    const asked = ["--git-dir=.", "rev-parse", "--quiet", "--verify", "--end-of-options", `${revision}^{commit}`];
    return (await this.git(asked).catch(() => undefined))?.toString().trim();
  }

  /** Throws git's own words, without the credentials. */
  git(args: readonly string[], { cwd = this.folder, input, signal }: GitOptions = {}): Promise<Buffer> {
    const settings = [
      ["remote.source.url", this.url],
      ["gc.autoDetach", "false"],
      ["core.hooksPath", "/dev/null"],
    ];
    const env = {
      ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !LOCATING.test(name))),
      ...Object.fromEntries(
        settings.flatMap(([key, value], index) => [
          [`GIT_CONFIG_KEY_${index}`, key],
          [`GIT_CONFIG_VALUE_${index}`, value],
        ]),
      ),
      GIT_CONFIG_COUNT: String(settings.length),
      GIT_ALLOW_PROTOCOL: PROTOCOLS.join(":"),
      GIT_TERMINAL_PROMPT: "0",
      GIT_HTTP_LOW_SPEED_LIMIT: "1",
      GIT_HTTP_LOW_SPEED_TIME: "60",
      LC_ALL: "C",
    };
    return new Promise((resolve, reject) => {
      const options = { cwd, env, signal, timeout: TIMEOUT_MS, encoding: "buffer", maxBuffer: 2 ** 26 } as const;
      const child = execFile("git", args, options, (error, stdout, stderr) => {
        if (!error) return resolve(stdout);
        const words = stderr
          .toString()
          .replace(/^(fatal|error): /gm, "")
          .split("\n\n")[0];
        reject(new Error(asCause(redactText(words || `git did not run: ${error.code ?? error.signal}`, this.url))));
      });
      child.stdin?.on("error", () => {}).end(input);
    });
  }
}
