import { setTimeout as sleep } from "node:timers/promises";
import { sendSignal } from "../../../lib/base/process.js";
import { seconds } from "../../../lib/base/time.js";
import { HAS_PROCESS_TABLE, listProcesses, type ProcessEntry } from "./process-table.js";

const FIRST_POLL_MS = 5;
const LONGEST_POLL_MS = 100;
/** A process stuck in the kernel outlives SIGKILL, and must not hold the slot for ever. */
const KILL_PATIENCE_MS = seconds(5);

/** Makes a test for the processes that belong to a tree although they have left its session. */
export type Claim = (table: readonly ProcessEntry[]) => (entry: ProcessEntry) => boolean;

/** A command's first process, which leads a session of its own, and everything that descends from it. */
export class ProcessTree {
  private killAt = Number.POSITIVE_INFINITY;
  private ending?: Promise<void>;

  /** Without a claim, it is only the leader's process group. */
  constructor(
    private readonly leader: number | undefined,
    private readonly claim?: Claim,
  ) {}

  /** Asks with SIGTERM, and insists with SIGKILL after the grace period. A later call can shorten that. */
  terminate(graceMs: number): Promise<void> {
    this.killAt = Math.min(this.killAt, performance.now() + graceMs);
    this.ending ??= this.signalUntilGone();
    return this.ending;
  }

  private async signalUntilGone(): Promise<void> {
    for (let round = 0; performance.now() < this.killAt + KILL_PATIENCE_MS; round++) {
      const targets = await this.targets();
      if (targets.length === 0) return;
      // One that is stopped cannot answer until it is continued.
      const signals: NodeJS.Signals[] =
        performance.now() >= this.killAt ? ["SIGKILL"] : round === 0 ? ["SIGTERM", "SIGCONT"] : [];
      for (const signal of signals) for (const id of targets) sendSignal(id, signal);
      await sleep(Math.min(FIRST_POLL_MS * 2 ** round, LONGEST_POLL_MS));
    }
  }

  /** The group while it has a live member, and each descendant that has left it. Another user's are out of reach. */
  private async targets(): Promise<number[]> {
    const { leader, claim } = this;
    if (!HAS_PROCESS_TABLE || !claim) return leader && sendSignal(-leader, 0) ? [-leader] : [];
    const table = await listProcesses();
    const isClaimed = claim(table);
    const members = new Set(table.filter((it) => it.pid !== process.pid && (it.session === leader || isClaimed(it))));
    for (const { pid } of members) for (const entry of table) if (entry.parent === pid) members.add(entry);
    const reachable = [...members].filter(({ pid }) => sendSignal(pid, 0));
    return [...new Set(reachable.map(({ pid, group }) => (group === leader ? -group : pid)))];
  }
}
