import { compareText } from "../model/text.js";
import type { Abilities, WorkerState } from "../model/worker.js";
import type { Kind, Worker } from "./entities.js";
import { Matching } from "./matching.js";
import { SortedSet } from "./sorted-set.js";

export const usedSlots = (worker: Worker): number => worker.attempts.size + worker.strays.size;

export function freeSlots(worker: Worker): number {
  return worker.state === "active" ? Math.max(0, worker.slots - usedSlots(worker)) : 0;
}

function byLoad(a: Worker, b: Worker): number {
  return usedSlots(a) / a.slots - usedSlots(b) / b.slots || compareText(a.name, b.name);
}

/** The workers, indexed so that finding a free slot or a silent worker scans nothing. */
export class Fleet {
  /** By name, the longest silent first. */
  readonly workers = new Map<string, Worker>();
  /** Names marked by an admin, whether or not such a worker is here. */
  readonly offline = new Set<string>();
  readonly counts: Record<WorkerState, number> = {
    active: 0,
    draining: 0,
    offline: 0,
    unresponsive: 0,
    disconnected: 0,
  };
  idleSlots = 0;
  readonly matching = new Matching(byLoad);

  /** The worker is disconnected until it says hello. */
  add(name: string, instance: string, now: number): Worker {
    const worker: Worker = {
      name,
      instance,
      slots: 0,
      profile: this.matching.acquireProfile({ runsCommands: false, handlers: [] }),
      link: { kind: "disconnected" },
      state: "disconnected",
      attempts: new Set(),
      strays: new Set(),
      snapshotId: "",
      heardAt: now,
    };
    this.workers.set(name, worker);
    this.index(worker);
    return worker;
  }

  remove(worker: Worker): void {
    this.unindex(worker);
    this.workers.delete(worker.name);
    this.matching.releaseProfile(worker.profile);
  }

  /** Every change to a worker goes through here, to keep the indexes true. */
  update(worker: Worker, change: () => void): void {
    this.unindex(worker);
    change();
    this.index(worker);
  }

  equip(worker: Worker, abilities: Abilities): void {
    const old = worker.profile;
    this.update(worker, () => {
      worker.profile = this.matching.acquireProfile(abilities);
    });
    this.matching.releaseProfile(old);
  }

  heardFrom(worker: Worker, now: number): void {
    worker.heardAt = now;
    this.workers.delete(worker.name);
    this.workers.set(worker.name, worker);
  }

  /** The least loaded of those that last ran the snapshot, else of those that ran none, else of all. */
  pick(kind: Kind, snapshotId: string): Worker | undefined {
    const rank = (worker: Worker): number => (worker.snapshotId === snapshotId ? 0 : worker.snapshotId === "" ? 1 : 2);
    let best: Worker | undefined;
    for (const { free, freeBySnapshot } of kind.profiles) {
      const worker = (freeBySnapshot.get(snapshotId) ?? freeBySnapshot.get("") ?? free).first();
      if (worker && (!best || (rank(worker) - rank(best) || byLoad(worker, best)) < 0)) best = worker;
    }
    return best;
  }

  private stateOf({ link, name }: Worker): WorkerState {
    if (link.kind === "disconnected") return "disconnected";
    if (link.draining) return "draining";
    if (this.offline.has(name)) return "offline";
    return link.unresponsive ? "unresponsive" : "active";
  }

  private index(worker: Worker): void {
    worker.state = this.stateOf(worker);
    if (this.count(worker, 1) === 0) return;
    const { free, freeBySnapshot } = worker.profile;
    const peers = freeBySnapshot.get(worker.snapshotId) ?? new SortedSet(byLoad);
    free.add(worker);
    peers.add(worker);
    freeBySnapshot.set(worker.snapshotId, peers);
  }

  private unindex(worker: Worker): void {
    if (this.count(worker, -1) === 0) return;
    const { free, freeBySnapshot } = worker.profile;
    const peers = freeBySnapshot.get(worker.snapshotId);
    free.delete(worker);
    peers?.delete(worker);
    if (peers?.size === 0) freeBySnapshot.delete(worker.snapshotId);
  }

  /** Returns its idle slots. */
  private count(worker: Worker, sign: 1 | -1): number {
    const idle = freeSlots(worker);
    this.counts[worker.state] += sign;
    this.idleSlots += sign * idle;
    worker.profile.idleSlots += sign * idle;
    worker.profile.slots += sign * (idle + worker.attempts.size);
    return idle;
  }
}
