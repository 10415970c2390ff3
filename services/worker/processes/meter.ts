// Measures what a command's processes use. The kernel gives the CPU time of each that ends, and the most memory that any
// one has held. What they hold together has to be sampled.

import { sum } from "../../../lib/base/collections.js";
import { seconds } from "../../../lib/base/time.js";
import type { Consumption } from "../../../lib/model/job/status.js";
import { cpuMsOf, descendantsOf, memoryOf, proportionalMemoryOf } from "./process-table.js";

const FIRST_PAUSE_MS = 10;
const [LONGEST_PAUSE_MS, LONGEST_GUARDED_PAUSE_MS] = [seconds(1), 40];
/** However many processes a command has, sampling takes only so small a part of the supervisor's time. */
const REST_FACTOR = 20;

export class Meter {
  readonly consumption: Consumption = { peakMemory: 0, cpuMs: 0 };
  private reapedCpuMs = 0;
  private timer?: NodeJS.Timeout;

  /** The guard is called once the processes hold more than its bytes. */
  constructor(
    private readonly leader: number,
    private readonly guard?: { bytes: number; act(): void },
  ) {
    this.consumption.peakMemory = memoryOf(leader).peak;
  }

  /** Of a process that has ended, with those that it had waited for. */
  add({ peakMemory, cpuMs }: Consumption): void {
    this.reapedCpuMs += cpuMs;
    this.noteCpu(this.reapedCpuMs);
    this.notePeak(peakMemory);
  }

  keepSampling(pauseMs = FIRST_PAUSE_MS): void {
    const startedAt = performance.now();
    this.sample();
    const restMs = REST_FACTOR * (performance.now() - startedAt);
    const nextMs = Math.min(2 * pauseMs, this.guard ? LONGEST_GUARDED_PAUSE_MS : LONGEST_PAUSE_MS);
    this.timer = setTimeout(() => this.keepSampling(nextMs), Math.max(pauseMs, restMs));
  }

  stopSampling(): void {
    clearTimeout(this.timer);
  }

  private sample(): void {
    const { bytes = Number.POSITIVE_INFINITY } = this.guard ?? {};
    const processes = descendantsOf(this.leader).map((pid) => ({ pid, ...memoryOf(pid) }));
    for (const { peak } of processes) this.notePeak(peak);
    // Not every process that ends is ours to wait for.
    this.noteCpu(sum(processes, (it) => cpuMsOf(it.pid)));
    let held = sum(processes, (it) => it.held);
    // Forked processes share pages, and it is slow to find out which.
    if (held > Math.min(this.consumption.peakMemory, bytes))
      held = sum(processes, (it) => proportionalMemoryOf(it.pid));
    this.notePeak(held);
    if (held > bytes) this.guard?.act();
  }

  private noteCpu(cpuMs: number): void {
    this.consumption.cpuMs = Math.max(this.consumption.cpuMs, cpuMs);
  }

  private notePeak(bytes: number): void {
    this.consumption.peakMemory = Math.max(this.consumption.peakMemory, bytes);
  }
}
