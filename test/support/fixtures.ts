import { readFileSync } from "node:fs";
import { afterAll, beforeAll, onTestFinished } from "vitest";
import { openStore } from "../../lib/store/database.js";
import { RealCluster } from "./real-cluster.js";

/** One cluster for all the tests of a file. */
export function sharedCluster(options) {
  const cluster = new RealCluster();
  beforeAll(() => cluster.start(options).then(() => {}));
  afterAll(() => cluster.stop());
  return cluster;
}

/** For this test alone, and not yet started. */
export function ownCluster() {
  const cluster = new RealCluster();
  onTestFinished(() => cluster.stop());
  return cluster;
}

/** A zombie does not count: in a container, nobody may be there to collect it. */
export function isAlive(pid) {
  try {
    process.kill(Number(pid), 0);
    return process.platform !== "linux" || !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, "utf8"));
  } catch {
    return false;
  }
}

/** Each task's outcomes, by its id, from `allot status --json`. */
export function outcomesOf({ tasks }) {
  const named = ({ outcome }) => outcome.replace("OUTCOME_", "");
  return Object.fromEntries(tasks.map(({ id, attempts }) => [id, attempts.map(named)]));
}

export function listed(count, fields) {
  return Array.from({ length: count }, (_, index) => ({ id: `t${index}`, ...fields }));
}

/** Runs a job, and returns how each task ended, by its id. */
export async function resultsOf(cluster, job) {
  const results = {};
  for await (const result of cluster.client.job(await cluster.submit(job)).results()) results[result.taskId] = result;
  return results;
}

/** A store of this test's own, in this process. */
export async function ownStore() {
  const [flag, value] = await ownCluster().newStore();
  const store = await openStore(flag === "--data-dir" ? { dataDir: value } : { databaseUrl: value }, () => {});
  onTestFinished(store.close);
  return store;
}

/** What a job's tasks wrote, by stream, once it has ended. */
export async function logOf(cluster, jobId) {
  const chunks = { stdout: [], stderr: [] };
  for await (const { stream, data } of cluster.client.job(jobId).logs()) chunks[stream].push(data);
  return { stdout: Buffer.concat(chunks.stdout).toString(), stderr: Buffer.concat(chunks.stderr).toString() };
}
