import type { BackOff, HostBounds, PoolConfig, Sizing, StoredHost } from "../../model/config/host-pools.js";
import type { Abilities } from "../../model/farm/worker.js";
import type { SharesState } from "../shares/state.js";

/** A pool of the config file. */
export interface HostPool {
  readonly config: PoolConfig;
  bounds: HostBounds;
  /** By name, the oldest first. */
  readonly hosts: Map<string, Host>;
  /** What one of its hosts last turned out to offer, and when. */
  seen?: { abilities: Abilities; at: number };
  /** Nothing is started until the provider has said what there is. */
  isListed: boolean;
  listingError?: string;
  backOff?: BackOff;
  /** Since a host last came up: why one that had worked went away, if the provider said. */
  lastLoss?: string;
  sizing?: Sizing;
  wanted: number;
  failed: number;
  lost: number;
}

export interface Host extends StoredHost {
  /** When the provider last vouched for it. Unset while the call that starts it is under way. */
  vouchedAt?: number;
  /** When its worker was last here. */
  presentAt: number;
  /** When the provider was last told to stop it. */
  stoppedAt?: number;
  stopError?: string;
  /** Until then, a call to start it that an earlier scheduler made may still be running. */
  mayAppearUntil?: number;
  detail: string;
}

export interface HostsState extends SharesState {
  readonly hosts: {
    /** The pools of the config file, by name. */
    readonly pools: Map<string, HostPool>;
    sizedAt: number;
  };
}

export function hostsSlices(): Omit<HostsState, keyof SharesState> {
  return { hosts: { pools: new Map(), sizedAt: Number.NEGATIVE_INFINITY } };
}
