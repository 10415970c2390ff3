import type { StoredCredit } from "../../model/farm/credit.js";
import type { QueueState } from "../queue/state.js";
export interface SharesState extends QueueState {
  /** By pool, as it was last stored. A pool takes it up at its first survey. */
  readonly credits: Map<string, StoredCredit>;
}

export function sharesSlices(): Omit<SharesState, keyof QueueState> {
  return { credits: new Map() };
}
