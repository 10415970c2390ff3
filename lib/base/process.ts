import { unlessItFails } from "./refusal.js";

/** Returns whether there was anyone to get it. A negative id is a process group. */
export function sendSignal(id: number, signal: NodeJS.Signals | 0): boolean {
  return unlessItFails(() => process.kill(id, signal)) === true;
}

/** The same in all processes of a machine. */
export function monotonicMs(): number {
  return Number(process.hrtime.bigint()) / 1e6;
}
