// Loaded into a scheduler. On SIGUSR2 it says how long the thread was held at most, and sets the clock as told.
import { readFileSync } from "node:fs";
import { monitorEventLoopDelay } from "node:perf_hooks";
import { isMainThread } from "node:worker_threads";

if (isMainThread) {
  const delays = monitorEventLoopDelay({ resolution: 1 });
  const trueNow = Date.now;
  delays.enable();
  process.on("SIGUSR2", () => {
    const { serial, clockOffsetMs } = JSON.parse(readFileSync(`${process.env.T}/probe.json`, "utf8"));
    if (clockOffsetMs !== undefined) Date.now = () => trueNow() + clockOffsetMs;
    console.log(`probe ${serial} ${delays.max / 1e6}`);
    delays.reset();
  });
}
