import { setTimeout as sleep } from "node:timers/promises";
import { seconds } from "../../lib/base/time.js";
import { HAS_PROCESS_TABLE, listProcesses } from "./process-table.js";

const POLL_MS = 25;
/** A process stuck in the kernel outlives SIGKILL, and must not hold the slot for ever. */
const KILL_PATIENCE_MS = seconds(5);

/** Returns whether there was anyone to get it. A negative id is a process group. */
export function sendSignal(id: number, signal: NodeJS.Signals | 0): boolean {
  try {
    return process.kill(id, signal);
  } catch {
    return false;
  }
}

/** A task's first process, which leads a session of its own, and everything that descends from it. */
export class ProcessTree {
  constructor(
    private readonly leader: number,
    private readonly mark: string,
  ) {}

  get hasGroup(): boolean {
    return sendSignal(-this.leader, 0);
  }

  /** Asks with SIGTERM, and insists with SIGKILL after the grace period. */
  async terminate(graceMs: number): Promise<void> {
    for (const id of await this.targets()) sendSignal(id, "SIGTERM");
    const killAt = performance.now() + graceMs;
    while (performance.now() < killAt + KILL_PATIENCE_MS) {
      await sleep(POLL_MS);
      const targets = await this.targets();
      if (targets.length === 0) return;
      if (performance.now() >= killAt) for (const id of targets) sendSignal(id, "SIGKILL");
    }
  }

  /** The group while it has a live member, and each descendant that has left it. */
  private async targets(): Promise<number[]> {
    if (!HAS_PROCESS_TABLE) return this.hasGroup ? [-this.leader] : [];
    const members = (await listProcesses()).filter(
      ({ session, mark }) => session === this.leader || mark === this.mark,
    );
    return [...new Set(members.map(({ pid, group }) => (group === this.leader ? -group : pid)))];
  }
}
