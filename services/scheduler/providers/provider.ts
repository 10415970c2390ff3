import type { ListedHost } from "../../../lib/model/config/host-pools.js";

export type Variables = Readonly<Record<string, string>>;

/** The source of one pool's hosts. A call may be repeated, and throws what the operator should read. */
export interface Provider {
  /** The variables hold the worker's token, so they must reach no command line. */
  start(name: string, variables: Variables): Promise<void>;
  stop(name: string): Promise<void>;
  /** It may include hosts of other pools and clusters. */
  list(): Promise<ListedHost[]>;
  /** Says when a listing would have news, until the signal. It never fails. */
  watch?(onChange: () => void, signal: AbortSignal): Promise<void>;
  /** The scheduler is exiting. */
  close?(): Promise<void>;
}
