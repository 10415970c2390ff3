// What a worker may reach beside its stream: the attempts that it holds, and the files of their jobs.

import { Refusal } from "../../../lib/base/refusal.js";
import type { Attempt } from "../../../lib/core/core.js";
import type { Term } from "../term/term.js";
import type { Call } from "./route.js";

/** Undefined if the caller is not held to any. */
export function attemptsOfCaller(term: Term, { caller, instance }: Call): Attempt[] | undefined {
  if (caller.role !== "worker") return undefined;
  const worker = term.core.workersByInstance.get(instance);
  if (worker?.attempts.size && worker.name === (caller.host ?? worker.name)) return [...worker.attempts];
  throw new Refusal("PERMISSION_DENIED", "this worker holds no attempt");
}

export async function requireOwnFile(term: Term, call: Call, sha256: string): Promise<void> {
  const jobs = attemptsOfCaller(term, call)?.map(({ task }) => task.step.job);
  if (!jobs) return;
  const jobIds = [...new Set(jobs)].flatMap((job) => [job.id, ...(job.earlierJobs?.keys() ?? [])]);
  if (await term.read((_, files) => files.isUsedBy(sha256, jobIds))) return;
  throw new Refusal("PERMISSION_DENIED", "the file is not one of this worker's jobs");
}
