const MOST_INTERVALS = 256;

/** Means of named levels over time. Its intervals double as needed, since the length of a run is not known ahead. */
export class Timeline {
  intervalMs = 125;
  private elapsedMs = 0;
  /** Level times milliseconds, for each interval. */
  private readonly areas = new Map<string, number[]>();

  /** The levels held for this long after all that came before. */
  extend(ms: number, levels: Iterable<[name: string, level: number]>): void {
    const [from, to] = [this.elapsedMs, this.elapsedMs + ms];
    while (to > MOST_INTERVALS * this.intervalMs) this.coarsen();
    for (const [name, level] of levels) {
      const areas = this.areas.get(name) ?? new Array<number>(MOST_INTERVALS).fill(0);
      this.areas.set(name, areas);
      for (let index = Math.floor(from / this.intervalMs); index * this.intervalMs < to; index++) {
        const overlapMs = Math.min(to, (index + 1) * this.intervalMs) - Math.max(from, index * this.intervalMs);
        areas[index] = (areas[index] ?? 0) + level * overlapMs;
      }
    }
    this.elapsedMs = to;
  }

  meansOf(name: string): number[] {
    return Array.from({ length: Math.ceil(this.elapsedMs / this.intervalMs) }, (_, index) => {
      const lengthMs = Math.min(this.intervalMs, this.elapsedMs - index * this.intervalMs);
      return Number(((this.areas.get(name)?.[index] ?? 0) / lengthMs).toFixed(2));
    });
  }

  private coarsen(): void {
    this.intervalMs *= 2;
    for (const [name, areas] of this.areas)
      this.areas.set(
        name,
        areas.map((_, index) => (areas[2 * index] ?? 0) + (areas[2 * index + 1] ?? 0)),
      );
  }
}
