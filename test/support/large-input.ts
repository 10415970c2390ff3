import { afterAll, beforeAll } from "vitest";
import { RealCluster } from "./real-cluster.js";

const HEAP_MIB = 512;

/** One cluster for all the tests of a file, whose services have a capped heap. */
export function cappedCluster() {
  const cluster = new RealCluster();
  beforeAll(async () => {
    cluster.env.NODE_OPTIONS = `--max-old-space-size=${HEAP_MIB}`;
    await cluster.start({ config: { secretsKeyFile: "key" } });
    await cluster.startWorker({ slots: 2 });
  });
  afterAll(() => cluster.stop());
  return cluster;
}

export const times = (count, itemOf) => Array.from({ length: count }, (_, index) => itemOf(index));
export const named = (count, value) => Object.fromEntries(times(count, (index) => [`n${index}`, value]));
export const nowhere = { script: "true", pools: ["nowhere"] };
