/** Lets so many through in each turn of the event loop, in order. Other calls are served in between. */
export class Turnstile {
  private readonly waiting: (() => void)[] = [];
  private passed = 0;

  constructor(private readonly mostInATurn: number) {}

  pass(): Promise<void> | undefined {
    if (this.passed === this.mostInATurn) return new Promise((resolve) => this.waiting.push(resolve));
    if (this.passed++ === 0) setImmediate(() => this.nextTurn());
    return undefined;
  }

  private nextTurn(): void {
    const admitted = this.waiting.splice(0, this.mostInATurn);
    this.passed = admitted.length;
    if (this.passed > 0) setImmediate(() => this.nextTurn());
    for (const resolve of admitted) resolve();
  }
}
