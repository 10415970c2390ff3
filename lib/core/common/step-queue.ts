import { placeIn } from "../../base/sorted-set.js";

/** Up to so many newcomers are put in their places one by one. */
const FEW = 64;

/**
 * A job's ready steps, in the order in which they start. Steps come and go by the hundred thousand, when a job is
 * submitted or killed, so both are only noted, and the order is mended when it is next read.
 */
export class StepQueue<Step> {
  size = 0;
  /** The next to start is at the end. */
  private sorted: Step[] = [];
  private newcomers: Step[] = [];
  /** They are still in one of the two lists. */
  private gone?: Set<Step>;

  /** No two steps may compare as equal. */
  constructor(private readonly compare: (a: Step, b: Step) => number) {}

  /** It must not be in the queue. */
  add(step: Step): void {
    this.size++;
    if (!this.gone?.delete(step)) this.newcomers.push(step);
  }

  /** It must be in the queue. */
  delete(step: Step): void {
    this.size--;
    if (this.sorted.at(-1) === step) this.sorted.pop();
    else this.gone = (this.gone ?? new Set()).add(step);
  }

  first(): Step | undefined {
    return this.inOrder().at(-1);
  }

  last(): Step | undefined {
    const sorted = this.inOrder();
    while (sorted[0] && this.gone?.delete(sorted[0])) sorted.shift();
    return sorted[0];
  }

  *[Symbol.iterator](): Iterator<Step> {
    const sorted = this.inOrder();
    for (let index = sorted.length - 1; index >= 0; index--) {
      const step = sorted[index];
      if (step && !this.gone?.has(step)) yield step;
    }
  }

  putInOrder(): void {
    if (this.newcomers.length > 0) this.takeInNewcomers();
  }

  private inOrder(): Step[] {
    this.putInOrder();
    const { sorted, gone } = this;
    while (gone?.size && gone.delete(sorted.at(-1) as Step)) sorted.pop();
    return sorted;
  }

  private takeInNewcomers(): void {
    const { newcomers, sorted, gone } = this;
    const lastFirst = (a: Step, b: Step): number => this.compare(b, a);
    this.newcomers = [];
    if (newcomers.length <= FEW && (gone?.size ?? 0) <= this.size) {
      for (const step of newcomers) sorted.splice(~placeIn(sorted, step, lastFirst), 0, step);
      return;
    }
    this.sorted = [...newcomers, ...sorted].filter((step) => !gone?.has(step)).sort(lastFirst);
    this.gone = undefined;
  }
}
