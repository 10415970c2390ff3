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
