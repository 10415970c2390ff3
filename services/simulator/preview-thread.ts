// Runs in a thread of its own, so that a preview does not hold up the scheduler's loop.

import { parentPort, workerData } from "node:worker_threads";
import type { Settings } from "../../lib/model/config/settings.js";
import type { Farm, TraceTask } from "../../lib/model/farm/trace.js";
import { simulate } from "./simulate.js";

export interface PreviewOrder {
  farm: Farm;
  alternatives: Settings[];
}

const { farm, alternatives }: PreviewOrder = workerData;
const trace: TraceTask[] = [];

// The trace comes in pages, and an empty one ends it.
parentPort?.on("message", (page: TraceTask[]) => {
  trace.push(...page);
  if (page.length === 0) parentPort?.postMessage(alternatives.map((settings) => simulate(trace, farm, settings)));
});
