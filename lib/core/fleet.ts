import { compareText } from "../model/text.js";
import type { WorkerState } from "../model/worker.js";
import type { Worker } from "./entities.js";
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
  private readonly free = new SortedSet<Worker>(byLoad);
  private readonly freeBySnapshot = new Map<string, SortedSet<Worker>>();

  /** The worker is disconnected until it says hello. */
  add(name: string, instance: string, now: number): Worker {
    const worker: Worker = {
      name,
      instance,
      slots: 0,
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
  }

  /** Every change to a worker goes through here, to keep the indexes true. */
  update(worker: Worker, change: () => void): void {
    this.unindex(worker);
    change();
    this.index(worker);
  }

  heardFrom(worker: Worker, now: number): void {
    worker.heardAt = now;
    this.workers.delete(worker.name);
    this.workers.set(worker.name, worker);
  }

  /** The least loaded of those that last ran the snapshot, else of those that ran none, else of all. */
  pick(snapshotId: string): Worker | undefined {
    return (this.freeBySnapshot.get(snapshotId) ?? this.freeBySnapshot.get("") ?? this.free).first();
  }

  private stateOf({ link, name }: Worker): WorkerState {
    if (link.kind === "disconnected") return "disconnected";
    if (link.draining) return "draining";
    if (this.offline.has(name)) return "offline";
    return link.unresponsive ? "unresponsive" : "active";
  }

  private index(worker: Worker): void {
    worker.state = this.stateOf(worker);
    this.counts[worker.state]++;
    if (freeSlots(worker) === 0) return;
    this.idleSlots += freeSlots(worker);
    this.free.add(worker);
    const peers = this.freeBySnapshot.get(worker.snapshotId) ?? new SortedSet(byLoad);
    peers.add(worker);
    this.freeBySnapshot.set(worker.snapshotId, peers);
  }

  private unindex(worker: Worker): void {
    this.counts[worker.state]--;
    if (freeSlots(worker) === 0) return;
    this.idleSlots -= freeSlots(worker);
    this.free.delete(worker);
    const peers = this.freeBySnapshot.get(worker.snapshotId);
    peers?.delete(worker);
    if (peers?.size === 0) this.freeBySnapshot.delete(worker.snapshotId);
  }
}
