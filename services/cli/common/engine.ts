import { setFlagsFromString } from "node:v8";

/** For a process that is to run for long. */
export function tuneEngine(): void {
  // V8 counts buffers towards its next full collection, which on a small heap would come every few megabytes of logs.
  // This fixes the heap's growth between two at the most that V8 would choose by itself.
  setFlagsFromString("--heap-growing-percent=300");
  // In Node 20, code that runs once for each job stays slow for thousands of jobs. Later versions lack the flag.
  if (process.versions.v8.startsWith("11.3.")) setFlagsFromString("--interrupt-budget=20000");
}
