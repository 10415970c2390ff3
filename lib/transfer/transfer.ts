import type { Waiting } from "../transport/patience.js";

export const TRANSFERS_AT_ONCE = 4;

export interface Transfer extends Waiting {
  /** The fraction is from 0 to 1. */
  onProgress?(fraction: number): void;
}
