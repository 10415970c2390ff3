import { type ChildProcess, fork } from "node:child_process";
import { randomInt } from "node:crypto";
import { type Deferred, deferred } from "../../../lib/base/async.js";
import type { Consumption, OutputStream } from "../../../lib/model/job/status.js";
import type { Charter, Command, Death, Greeting, News, Order, Unstarted } from "./messages.js";
import { ProcessTree } from "./process-tree.js";

const MAIN = new URL("supervisor-main.js", import.meta.url);

export interface Listener {
  started(): void;
  output(stream: OutputStream, data: Buffer): void;
}

export interface Supervised {
  /** When its first process ends. It rejects if the supervisor does first. */
  exited: Promise<Death | Unstarted>;
  /** When nothing that it started is left, and all its output is in. */
  ended: Promise<Consumption | undefined>;
  /** SIGTERM, and SIGKILL after the grace period. */
  stop(): void;
  /** SIGKILL at that time, whatever has become of the worker. A later call replaces it. */
  killAt(monotonicMs: number): void;
  /** Its output is not read meanwhile, so its writes block once its pipes are full. */
  pause(isPaused: boolean): void;
}

interface Watched {
  listener: Listener;
  exited: Deferred<Death | Unstarted>;
  ended: Deferred<Consumption | undefined>;
  pid?: number;
}

/** The worker's side of its supervisor, which starts and ends all processes of tasks. One that dies is replaced. */
export class Supervisor {
  private child?: { process: ChildProcess; greeted: Deferred<Greeting>; gone: Deferred };
  private readonly watched = new Map<number, Watched>();
  private unsent: Order[] = [];
  private isClosing = false;
  /** Far from those of any other worker on the machine. */
  private lastMark = randomInt(1, 2 ** 47) * 16;

  constructor(
    readonly charter: Charter,
    private readonly warn: (message: string) => void,
  ) {}

  /** Resolves to how it starts processes. */
  start(): Promise<Greeting> {
    if (this.child) return this.child.greeted.promise;
    const child = fork(MAIN, {
      cwd: "/",
      detached: true,
      env: { ...this.charter.env, NODE_OPTIONS: undefined, NODE_EXTRA_CA_CERTS: undefined },
      execArgv: [],
      serialization: "advanced",
      stdio: ["ignore", "ignore", "ignore", "ipc"],
    });
    const [greeted, gone] = [deferred<Greeting>(), deferred()];
    this.child = { process: child, greeted, gone };
    child.on("message", (message: Greeting | News[]) => {
      if (typeof message === "string") greeted.resolve(message);
      else for (const news of message) this.hear(news);
    });
    const mourn = (how: unknown): void => {
      const error = new Error(`the worker's supervisor ended with ${how}`);
      if (this.child?.process === child) this.abandonAll(error);
      greeted.reject(error);
      gone.resolve();
    };
    child.on("error", mourn).on("exit", (code, signal) => mourn(signal ?? `exit code ${code}`));
    child.send?.(this.charter, () => {});
    return greeted.promise;
  }

  run(command: Command, listener: Listener): Supervised {
    const mark = ++this.lastMark;
    const [exited, ended] = [deferred<Death | Unstarted>(), deferred<Consumption | undefined>()];
    this.watched.set(mark, { listener, exited, ended });
    this.send({ mark, kind: "start", command });
    return {
      exited: exited.promise,
      ended: ended.promise,
      stop: () => this.send({ mark, kind: "stop" }),
      killAt: (monotonicMs) => this.send({ mark, kind: "killAt", monotonicMs }),
      pause: (isPaused) => this.send({ mark, kind: "pause", isPaused }),
    };
  }

  /** Resolves once the worker's directory and containers are gone. */
  async close(): Promise<void> {
    await this.start().catch(() => {});
    this.isClosing = true;
    if (this.child?.process.connected) this.child.process.disconnect();
    await this.child?.gone.promise;
  }

  private send(order: Order): void {
    if (!this.watched.has(order.mark) || this.unsent.push(order) > 1) return;
    setImmediate(() => {
      const send = (): void => void this.child?.process.send?.(this.unsent.splice(0), () => {});
      this.start().then(send, () => {});
    });
  }

  private hear(news: News): void {
    const watched = this.watched.get(news.mark);
    if (!watched) return;
    if (news.kind === "output") watched.listener.output(news.stream, news.data);
    if (news.kind === "started") {
      watched.pid = news.pid;
      watched.listener.started();
    }
    if (news.kind === "exited" || news.kind === "unstarted") watched.exited.resolve(news);
    if (news.kind === "ended" || news.kind === "unstarted") {
      this.watched.delete(news.mark);
      watched.ended.resolve("consumption" in news ? news.consumption : undefined);
    }
  }

  /** What it leaves is killed from here. */
  private abandonAll(error: Error): void {
    if (!this.isClosing) this.warn(error.message);
    this.child = undefined;
    this.unsent = [];
    for (const [mark, { pid, exited, ended }] of this.watched) {
      exited.reject(error);
      const end = (): void => ended.resolve(undefined);
      new ProcessTree(pid, () => (entry) => entry.mark === mark).terminate(0).then(end, end);
    }
    this.watched.clear();
  }
}
