import { after, type Deferred, deferred, within } from "../../../lib/base/async.js";
import { monotonicMs } from "../../../lib/base/process.js";
import { seconds } from "../../../lib/base/time.js";
import { type Consumption, OUTPUT_STREAMS, type OutputStream } from "../../../lib/model/job/status.js";
import { Handover } from "./handover.js";
import type { Launcher } from "./launcher.js";
import type { Charter, Command, Exit, News, Order } from "./messages.js";
import { Meter } from "./meter.js";
import { Pipe } from "./pipe.js";
import { markOf, ownChildren } from "./process-table.js";
import { type Claim, ProcessTree } from "./process-tree.js";

/** How long a command's last pipeline, such as a `tee` in the background, gets to finish writing. */
const LINGER_MS = seconds(1);
/** A command that is over by then is never waited on for output, and is reported in one message. */
const BRIEF_MS = 10;
/** A sandbox in which nothing is left has been taken down by then. */
const EMPTYING_MS = 20;
/** Of a container engine's processes, some of which serve all its containers. */
const SPARED = 2 ** 52;

interface Run {
  pid: number;
  container?: string;
  sandbox?: { handover: Handover; emptied: Deferred };
  /** An engine's client says nothing of what its container uses. */
  meter?: Meter;
  pipes: Pipe[];
  tree: ProcessTree;
  exit: Deferred<Exit>;
  stopped: Deferred;
  hasExited?: boolean;
  isPaused?: boolean;
  isOverdue?: boolean;
  isOversized?: boolean;
  cancelDeadline?(): void;
}

/** Runs commands, and leaves nothing of them running. */
export class Supervision {
  isHostStopping = false;
  private isPaused = false;
  private readonly runs = new Map<number, Run>();

  constructor(
    private readonly launcher: Launcher,
    private readonly charter: Charter,
    private readonly tell: (news: News) => void,
  ) {
    launcher.onOrphanExit = (orphan, used) => this.noteOrphan(orphan, used);
  }

  obey(order: Order): void {
    const run = this.runs.get(order.mark);
    if (order.kind === "start") this.start(order.mark, order.command);
    else if (order.kind === "stop") run?.stopped.resolve();
    else if (run && order.kind === "killAt") this.killAt(run, order.monotonicMs);
    else if (run && order.kind === "pause") this.regulate(Object.assign(run, { isPaused: order.isPaused }));
  }

  /** Output waits in its pipes while the worker is behind. */
  pause(isPaused: boolean): void {
    if (this.isPaused === isPaused) return;
    this.isPaused = isPaused;
    for (const run of this.runs.values()) this.regulate(run);
  }

  /** The last words of one that has exited are bounded by how long it may linger. */
  private regulate({ pipes, isPaused, hasExited }: Run): void {
    for (const pipe of pipes) this.isPaused || (isPaused && !hasExited) ? pipe.pause() : pipe.follow();
  }

  async killAll(): Promise<void> {
    await Promise.all([...this.runs.values()].map((run) => run.tree.terminate(0)));
    this.runs.clear();
    await new ProcessTree(undefined, this.claimFor(0)).terminate(0);
  }

  /** Runs a script of the supervisor's own, with these arguments. */
  runScript(script: string, ...args: string[]): Promise<void> {
    const argv = ["/bin/sh", "-c", `exec >/dev/null 2>&1\n${script}`, "sh", ...args];
    return new Promise<void>((resolve) => {
      const command = { argv, cwd: "/", env: {}, isMerged: true };
      const { pipes } = this.launcher.launch(command, { mark: SPARED, onExit: () => resolve() });
      for (const fd of pipes) new Pipe(fd, () => {}).close();
    }).catch(() => {});
  }

  private start(mark: number, command: Command): void {
    const { container, sandboxOptions, mostMemory } = command;
    const exit = deferred<Exit>();
    let [handover, meter]: [Handover?, Meter?] = [];
    const onExit = (how: Exit, used: Consumption): void => {
      meter?.add(used);
      exit.resolve(how);
    };
    try {
      handover = sandboxOptions && new Handover(`${this.charter.root}/options-${mark}`, sandboxOptions);
      const parts = { mark: container ? SPARED : mark, handover: handover?.fd, onExit };
      const { pid, pipes: fds } = this.launcher.launch(command, parts);
      const pipes = fds.map((fd, index) => {
        const stream = OUTPUT_STREAMS[index] as OutputStream;
        return new Pipe(fd, (data) => this.tell({ mark, kind: "output", stream, data: Buffer.from(data) }));
      });
      const tree = new ProcessTree(pid, container ? undefined : this.claimFor(mark));
      const guard = mostMemory ? { bytes: mostMemory, act: () => this.killOversized(mark) } : undefined;
      meter = container ? undefined : new Meter(pid, guard);
      const sandbox = handover && { handover, emptied: deferred() };
      void this.watch(mark, { pid, container, sandbox, meter, pipes, tree, exit, stopped: deferred() });
    } catch (error) {
      handover?.close();
      const { code, message } = error as NodeJS.ErrnoException;
      this.tell({ mark, kind: "unstarted", errorCode: code ?? message });
    }
  }

  private async watch(mark: number, run: Run): Promise<void> {
    const { pid, pipes, tree, stopped, sandbox, meter } = run;
    const { graceMs } = this.charter;
    this.runs.set(mark, run);
    const whenNotBrief = setTimeout(() => {
      this.tell({ mark, kind: "started", pid });
      this.regulate(run);
      if (!run.hasExited) meter?.keepSampling();
    }, BRIEF_MS);
    const terminated = stopped.promise.then(() => tree.terminate(graceMs));

    // If not even SIGKILL ends it, it is given up as if that had.
    const exit = await Promise.race([run.exit.promise, terminated.then(() => this.lastExit(run))]);
    run.hasExited = true;
    meter?.stopSampling();
    const { isOverdue = false, isOversized = false } = run;
    this.tell({ mark, kind: "exited", exit, isHostStopping: this.isHostStopping, isOverdue, isOversized });
    if (pipes.filter((pipe) => !pipe.drain()).length > 0) {
      this.regulate(run);
      await within(LINGER_MS, Promise.race([stopped.promise, Promise.all(pipes.map((pipe) => pipe.closed))]));
    }
    if (sandbox ? !(await within(EMPTYING_MS, sandbox.emptied.promise)) : this.mayHaveSurvivors(mark)) {
      await tree.terminate(graceMs);
      this.launcher.reap?.();
    }

    clearTimeout(whenNotBrief);
    run.cancelDeadline?.();
    for (const pipe of pipes) if (!pipe.drain()) pipe.close();
    this.runs.delete(mark);
    sandbox?.handover.close();
    this.tell({ mark, kind: "ended", consumption: meter?.consumption });
  }

  /** Within a sandbox a mark can be forged, so it is known by its first process. */
  private noteOrphan({ pid, mark = 0 }: { pid: number; mark?: number }, used: Consumption): void {
    const isOwn = (run?: Run): boolean => !run?.sandbox || run.sandbox.handover.initPid === pid;
    const marked = this.runs.get(mark);
    const run = marked && isOwn(marked) ? marked : [...this.runs.values()].find((it) => it.sandbox && isOwn(it));
    run?.meter?.add(used);
    run?.sandbox?.emptied.resolve();
  }

  private killOversized(mark: number): void {
    const run = this.runs.get(mark);
    if (!run) return;
    run.isOversized = true;
    void run.tree.terminate(0);
  }

  private async lastExit({ exit }: Run): Promise<Exit> {
    return (await within(LINGER_MS, exit.promise)) ? exit.promise : { signal: 9 };
  }

  private killAt(run: Run, atMs: number): void {
    run.cancelDeadline?.();
    run.cancelDeadline = after(atMs - monotonicMs(), () => {
      run.isOverdue = true;
      void run.tree.terminate(0);
      const { engine } = this.charter.containers ?? {};
      if (engine && run.container) void this.runScript('"$1" kill "$2"', engine, run.container);
    });
  }

  /** A quick look, which spares most commands a reading of the whole process table. */
  private mayHaveSurvivors(mark: number): boolean {
    const children = this.launcher.adoptsOrphans ? ownChildren() : undefined;
    const leaders = this.leaders();
    return !children || children.some((pid) => !leaders.has(pid) && !this.isOfAnother(markOf(pid), mark));
  }

  /** An adopted orphan that has shed its mark goes with the last command that could have started it. */
  private claimFor(mark: number): Claim {
    return (table) => {
      const leaders = this.leaders();
      leaders.delete(this.runs.get(mark)?.pid ?? 0);
      const firstOther = Math.min(...table.filter(({ pid }) => leaders.has(pid)).map((it) => it.startedAt));
      const initPid = this.runs.get(mark)?.sandbox?.handover.initPid;
      return (entry) =>
        entry.mark === mark ||
        entry.pid === initPid ||
        (entry.parent === process.pid && entry.startedAt < firstOther && !this.isOfAnother(entry.mark, mark));
    };
  }

  private leaders(): Set<number> {
    return new Set([...this.runs.values()].flatMap((run) => (run.hasExited ? [] : run.pid)));
  }

  private isOfAnother(found: number | undefined, own: number): boolean {
    return found === SPARED || (found !== undefined && found !== own && this.runs.has(found));
  }
}
