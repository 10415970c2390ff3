import { setFlagsFromString } from "node:v8";

/**
 * V8 counts buffers towards its next full collection, which on a small heap would come every few megabytes of logs.
 * This fixes the heap's growth between two at the most that V8 would choose by itself.
 */
export function collectGarbageSeldom(): void {
  setFlagsFromString("--heap-growing-percent=300");
}
