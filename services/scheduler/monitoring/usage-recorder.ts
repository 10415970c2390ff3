import type { Log } from "../../../lib/base/log.js";
import { messageOf } from "../../../lib/base/text.js";
import { seconds } from "../../../lib/base/time.js";
import type { Core } from "../../../lib/core/core.js";
import type { ClusterStatus } from "../../../lib/model/farm/status.js";
import { type ClassUsage, USAGE_STEPS, type UsageInterval } from "../../../lib/model/farm/usage.js";

const SAMPLE_MS = seconds(1);

/** Keeps the course of shares, queues and waits. It writes outside the group commit: no decision rests on it. */
export class UsageRecorder {
  private readonly tallies = USAGE_STEPS.map(({ stepMs }) => new Tally(stepMs));
  private sampledIn = 0;
  private isSaving = false;
  private hasFailed = false;

  constructor(
    private readonly save: (intervals: readonly UsageInterval[]) => Promise<void>,
    private readonly log: Log,
  ) {}

  waited(pool: string, className: string, queueMs: number): void {
    for (const tally of this.tallies) tally.waited(pool, className, queueMs);
  }

  poll(core: Core, now: number): void {
    const second = Math.floor(now / SAMPLE_MS);
    if (second === this.sampledIn) return;
    this.sampledIn = second;
    // The longer interval is saved as it grows, so that it can be read before it ends.
    if (this.tallies.some((tally) => tally.isOver(now))) this.store(this.tallies.flatMap((tally) => tally.means()));
    const status = core.statusOf();
    for (const tally of this.tallies) tally.sample(status, now);
  }

  private async store(intervals: readonly UsageInterval[]): Promise<void> {
    if (this.isSaving) return;
    this.isSaving = true;
    try {
      await this.save(intervals);
      this.hasFailed = false;
    } catch (error) {
      if (!this.hasFailed) this.log.warn(`cannot store usage: ${messageOf(error)}`);
      this.hasFailed = true;
    }
    this.isSaving = false;
  }
}

interface PoolSums {
  slots: number;
  classes: Map<string, ClassUsage>;
}

/** The sums of the samples of one interval. */
class Tally {
  private at?: number;
  private samples = 0;
  private readonly pools = new Map<string, PoolSums>();

  constructor(private readonly stepMs: number) {}

  isOver(now: number): boolean {
    return this.at !== undefined && this.startOf(this.at) !== this.startOf(now);
  }

  waited(pool: string, className: string, queueMs: number): void {
    const sums = this.ofClass(pool, className);
    sums.startedTasks++;
    sums.waitSeconds += queueMs / 1_000;
  }

  sample({ pools, classes }: ClusterStatus, now: number): void {
    if (this.isOver(now)) {
      this.pools.clear();
      this.samples = 0;
      this.at = this.startOf(now);
    }
    // A leader's first interval starts when it does, so as not to replace what the one before it stored.
    this.at ??= now;
    this.samples++;
    for (const { name, slots } of pools) this.ofPool(name).slots += slots;
    for (const status of classes) {
      const sums = this.ofClass(status.pool, status.name);
      sums.targetSlots += status.targetSlots;
      sums.runningSlots += status.runningSlots;
      sums.waitingTasks += status.waitingTasks;
    }
  }

  means(): UsageInterval[] {
    const { at = 0, stepMs, samples } = this;
    return [...this.pools].map(([pool, { slots, classes }]) => ({
      ...{ pool, stepMs, at, slots: slots / samples },
      classes: [...classes.values()]
        .filter((sums) => sums.runningSlots + sums.waitingTasks + sums.startedTasks > 0)
        .map((sums) => ({
          ...sums,
          targetSlots: sums.targetSlots / samples,
          runningSlots: sums.runningSlots / samples,
          waitingTasks: sums.waitingTasks / samples,
        })),
    }));
  }

  private startOf(time: number): number {
    return time - (time % this.stepMs);
  }

  private ofPool(name: string): PoolSums {
    const sums = this.pools.get(name) ?? { slots: 0, classes: new Map() };
    this.pools.set(name, sums);
    return sums;
  }

  private ofClass(pool: string, name: string): ClassUsage {
    const { classes } = this.ofPool(pool);
    const sums = classes.get(name) ?? {
      name,
      targetSlots: 0,
      runningSlots: 0,
      waitingTasks: 0,
      startedTasks: 0,
      waitSeconds: 0,
    };
    classes.set(name, sums);
    return sums;
  }
}
