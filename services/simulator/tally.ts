import { sum } from "../../lib/base/collections.js";
import { hours } from "../../lib/base/time.js";
import type { ClassTree } from "../../lib/model/config/class-tree.js";
import { lineageOf, overallPercents } from "../../lib/model/config/class-tree.js";
import type { ClassReport, Contest, SimulationReport, Times } from "../../lib/model/farm/trace.js";
import { Scarcity } from "./scarcity.js";
import { Timeline } from "./timeline.js";

class ClassTally {
  running = 0;
  waiting = 0;
  heldMs = 0;
  contendedMs = 0;
  usefulMs = 0;
  preempted = 0;
  readonly waitsMs: number[] = [];
  readonly turnaroundsMs: number[] = [];
  readonly series: { running: string; waiting: string };

  constructor(name: string) {
    this.series = { running: `running ${name}`, waiting: `waiting ${name}` };
  }
}

/** Counts what happens in a simulation, apart from the core's own books. */
export class Tally {
  hosts = 0;
  slots = 0;
  private hostMs = 0;
  private slotMs = 0;
  private elapsedMs = 0;
  private readonly classes = new Map<string, ClassTally>();
  private readonly timeline = new Timeline();
  private readonly scarcity = new Scarcity();

  of(className: string): ClassTally {
    const tally = this.classes.get(className) ?? new ClassTally(className);
    this.classes.set(className, tally);
    return tally;
  }

  pass(ms: number, contests: readonly Contest[]): void {
    this.scarcity.extend(ms, contests);
    this.elapsedMs += ms;
    this.hostMs += this.hosts * ms;
    this.slotMs += this.slots * ms;
    const tallies = [...this.classes.values()];
    const isContended = sum(tallies, (tally) => Math.sign(tally.waiting)) > 1;
    const levels: [string, number][] = [["slots", this.slots]];
    for (const tally of tallies) {
      tally.heldMs += tally.running * ms;
      if (isContended) tally.contendedMs += tally.running * ms;
      levels.push([tally.series.running, tally.running], [tally.series.waiting, tally.waiting]);
    }
    this.timeline.extend(ms, levels);
  }

  report(tree: ClassTree, skipped: number): SimulationReport {
    const tallies = [...this.classes.values()];
    const total = (amountOf: (tally: ClassTally) => number): number => sum(tallies, amountOf);
    const [heldMs, contendedMs] = [total((it) => it.heldMs), total((it) => it.contendedMs)];
    // The targets are those of the classes that the trace has, as if there were no others.
    const present = new Set([...this.classes.keys()].flatMap((name) => lineageOf(tree, name)));
    const targets = overallPercents({
      ...tree,
      percents: new Map([...tree.percents].filter(([name]) => present.has(name))),
    });
    const classes = [...this.classes].map(
      ([name, tally]): ClassReport => ({
        name,
        tasks: tally.waitsMs.length,
        slotSeconds: rounded(tally.usefulMs / 1_000),
        targetPercent: targets.get(name) ?? 0,
        sharePercent: 100 * ratio(tally.heldMs, heldMs),
        contendedSharePercent: 100 * ratio(tally.contendedMs, contendedMs),
        waitSeconds: timesOf(tally.waitsMs),
        turnaroundSeconds: timesOf(tally.turnaroundsMs),
        preemptedTasks: tally.preempted,
        preemptedSlotSeconds: tally.preempted && rounded((tally.heldMs - tally.usefulMs) / 1_000),
        runningSlots: this.timeline.meansOf(tally.series.running),
        waitingTasks: this.timeline.meansOf(tally.series.waiting),
      }),
    );
    const waits = timesOf(tallies.flatMap((tally) => tally.waitsMs));
    return {
      tasks: total((it) => it.waitsMs.length),
      skipped,
      unfinished: total((it) => it.waiting),
      seconds: rounded(this.elapsedMs / 1_000),
      slotSeconds: rounded(total((it) => it.usefulMs) / 1_000),
      ...{ meanWaitSeconds: waits.mean, medianWaitSeconds: waits.median, p95WaitSeconds: waits.p95 },
      utilisation: ratio(heldMs, this.slotMs),
      hostHours: this.hostMs / hours(1),
      classes: classes.sort((a, b) => b.targetPercent - a.targetPercent),
      intervalSeconds: this.timeline.intervalMs / 1_000,
      slots: this.timeline.meansOf("slots"),
      scarce: this.scarcity.report(),
    };
  }
}

const ratio = (part: number, whole: number): number => (whole > 0 ? part / whole : 0);
const rounded = (seconds: number): number => Number(seconds.toFixed(3));

function timesOf(ms: readonly number[]): Times {
  const sorted = Float64Array.from(ms).sort();
  const at = (fraction: number): number => rounded((sorted[Math.ceil(fraction * sorted.length) - 1] ?? 0) / 1_000);
  const totalMs = sum(ms, Number);
  return { mean: rounded(ratio(totalMs, ms.length) / 1_000), median: at(0.5), p95: at(0.95) };
}
