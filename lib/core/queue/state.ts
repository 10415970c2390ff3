import { addCount } from "../../base/collections.js";
import { RingLog } from "../../base/ring-log.js";
import type { Settings } from "../../model/config/settings.js";
import type { Classifier } from "../../policy/classify.js";
import { classifierFor } from "../../policy/classify.js";
import type { RankChanges, Requestor } from "../common/entities.js";
import type { FleetState } from "../fleet/state.js";
import { DurationHistory } from "./duration-history.js";

const RANK_CHANGES_KEPT = 4_096;

export interface QueueState extends FleetState {
  readonly queue: {
    classify: Classifier;
    readonly requestors: Map<string, Requestor>;
    /** By class. */
    readonly rankChanges: Map<string, RankChanges>;
    /** By class, for its quotas: unfinished tasks, and requestors. */
    readonly held: Record<"tasks" | "requestors", Map<string, number>>;
    /** How many tasks have started. */
    turns: number;
  };
  readonly durations: DurationHistory;
}

export function queueSlices(settings: Settings): Omit<QueueState, keyof FleetState> {
  return {
    queue: {
      classify: classifierFor(settings),
      requestors: new Map(),
      rankChanges: new Map(),
      held: { tasks: new Map(), requestors: new Map() },
      turns: 0,
    },
    durations: new DurationHistory(),
  };
}

export function rankChangesOf({ queue: { rankChanges } }: QueueState, className: string): RankChanges {
  const log = rankChanges.get(className) ?? new RingLog(RANK_CHANGES_KEPT);
  rankChanges.set(className, log);
  return log;
}

/** Counts a requestor, with its unfinished tasks, into its class or out of it. */
export function countInClass({ queue: { held } }: QueueState, requestor: Requestor, sign: 1 | -1): void {
  addCount(held.requestors, requestor.className, sign);
  addCount(held.tasks, requestor.className, sign * requestor.unfinished);
}
