import { execFileSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { medians } from "../timing.js";

const BARE_FARM = ["--expose-gc", fileURLToPath(new URL("../bare-farm.js", import.meta.url))];
const apart = (...args) => JSON.parse(execFileSync(process.execPath, [...BARE_FARM, ...args]));

const SHAPES = { plain: "", kinds: ", 200 kinds of need", tree: ", 50 classes in three levels and five yardsticks" };

export async function pass({ report }) {
  for (const [shape, description] of Object.entries(SHAPES)) {
    const timesWith = (waiting) => medians(() => apart("pass", shape, waiting));
    const [few, many] = [await timesWith(10_000), await timesWith(1_000_000)];
    const what = `A pass, a million waiting${description}`;
    report(what, many.passMs, "ms", { peers: { "10,000 waiting": few.passMs }, atMost: 1.5 });
    if (shape !== "tree") report(what, many.passMs, "ms", { under: 2 });
    report(what.replace("A pass", "The mean pass"), many.meanMs, "ms", { peers: { "10,000 waiting": few.meanMs } });
    report(what.replace("A pass", "An idle tick"), many.tickMs, "ms", { peers: { "10,000 waiting": few.tickMs } });
  }
}

export function burst({ report }) {
  report("A pass that starts 10,000 tasks", apart("burst"), "ms", { under: 100 });
}

export function heap({ report }) {
  report("Heap for a listed task", apart("heap", 0), "bytes", { under: 390 });
  report("Heap for a task of an array", apart("heap", 1), "bytes");
}
