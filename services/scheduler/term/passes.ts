import type { Core } from "../../../lib/core/core.js";
import type { CommitLoop } from "./commit-loop.js";
import type { Pace } from "./pace.js";
import type { Traffic } from "./traffic.js";

interface Parts {
  core: Pick<Core, "budget" | "pass">;
  loop: Pick<CommitLoop, "onceStored" | "wake">;
  pace: Pace;
  traffic: Traffic;
}

/** The passes between ticks. One comes before each commit, unless the thread has better things to do. */
export class Passes {
  private rest?: { hasMissedPass: boolean };

  constructor(private readonly parts: Parts) {}

  runIfDue(now: number, workers: number): void {
    if (this.rest) this.rest.hasMissedPass = true;
    else if (!this.parts.traffic.isFarmReturning) this.run(now, workers);
  }

  private run(now: number, workers: number): void {
    const [{ core, loop, pace, traffic }, startedAt] = [this.parts, performance.now()];
    core.budget.scale = pace.scale;
    core.budget.isCongested = traffic.isCongested;
    core.pass(now);
    const { hasRunOut } = core.budget;
    loop.onceStored(() => {
      pace.noteCycle(performance.now() - startedAt, hasRunOut, workers);
      if (hasRunOut) loop.wake();
    });
    const restMs = pace.restAfter(performance.now() - startedAt, workers);
    if (restMs > 0) this.restFor(restMs);
  }

  private restFor(ms: number): void {
    this.rest = { hasMissedPass: false };
    setTimeout(() => {
      if (this.rest?.hasMissedPass) this.parts.loop.wake();
      this.rest = undefined;
    }, ms);
  }
}
