// What a worker and its supervisor say to each other.

import type { Consumption, OutputStream } from "../../../lib/model/job/status.js";

export interface Command {
  argv: readonly string[];
  cwd: string;
  /** Added to the charter's. */
  env: NodeJS.ProcessEnv;
  /** Both streams go into one pipe, which keeps their order. */
  isMerged: boolean;
  /** The container to which the command, an engine's client, is attached. */
  container?: string;
  /** The command is bubblewrap, which inherits no variable and is handed these options; see handover.ts. */
  sandboxOptions?: readonly string[];
  /** It is killed once its processes hold more bytes than this. */
  mostMemory?: number;
}

/** How a process ended. */
export type Exit = { code: number } | { signal: number };

/** An error of the system call, by its name. */
export interface Unstarted {
  errorCode: string;
}

export interface Death {
  exit: Exit;
  /** The supervisor had got SIGTERM, as everything does on a host that shuts down. */
  isHostStopping: boolean;
  /** It was killed at its deadline. */
  isOverdue: boolean;
  /** It was killed for passing its memory. */
  isOversized: boolean;
}

/** The worker's first message. */
export interface Charter {
  /** The worker's own directory, which goes when the worker does. */
  root: string;
  graceMs: number;
  env: NodeJS.ProcessEnv;
  /** Its containers have this label. */
  containers?: { engine: string; label: string };
  mayUsePosixSpawn: boolean;
}

/** A _mark_ is a number that names one command and all that descends from it. */
export type Order = { mark: number } & (
  | { kind: "start"; command: Command }
  | { kind: "stop" }
  | { kind: "killAt"; monotonicMs: number }
  | { kind: "pause"; isPaused: boolean }
);

export type News = { mark: number } & (
  | { kind: "started"; pid: number }
  | ({ kind: "unstarted" } & Unstarted)
  | { kind: "output"; stream: OutputStream; data: Buffer }
  | ({ kind: "exited" } & Death)
  | { kind: "ended"; consumption?: Consumption }
);

/** The supervisor's first message, which says how it starts processes. */
export type Greeting = string;
