import type { SignedRequest } from "../../transport/signed-request.js";

/** So many bytes of a named part, from `start` on. */
export interface PartRange {
  name: string;
  start: number;
  size: number;
}

/** A place for bytes. Each part is written once, under a name that nothing else has had. */
export interface Home {
  /** Resolves once the part would outlast a loss of power. */
  put(name: string, pieces: readonly Uint8Array[]): Promise<void>;
  /** Throws BytesLost if the part is not there. It may end early if the part is short. */
  get(range: PartRange): AsyncIterable<Uint8Array>;
  /** A part that is not there is no error. */
  remove(name: string): Promise<void>;
  /** In bytes. Only in a home that can tell. */
  disk?(): Promise<{ size: number; free: number } | undefined>;
  /** Only in a home that workers and clients reach by themselves. */
  sign?(method: "GET" | "PUT", range: PartRange, validMs: number): Promise<SignedRequest>;
}
