// What a worker may reach beside its stream: the attempts that it holds, and the files of their jobs.

import { Refusal } from "../../../lib/base/refusal.js";
import type { Attempt, Worker } from "../../../lib/core/core.js";
import type { AttemptId } from "../../../lib/wire/gen/allot/v1/worker_service_pb.js";
import { attemptIdFromWire } from "../../../lib/wire/worker.js";
import type { Term } from "../term/term.js";
import type { Call } from "./route.js";

export function workerOfCaller(term: Term, { caller, instance }: Call): Worker | undefined {
  const worker = term.core.workersByInstance.get(instance);
  return worker?.name === (caller.host ?? worker?.name) ? worker : undefined;
}

/** Undefined if the caller is not held to any. */
export function attemptsOfCaller(term: Term, call: Call): Attempt[] | undefined {
  if (call.caller.role !== "worker") return undefined;
  const worker = workerOfCaller(term, call);
  if (worker?.attempts.size) return [...worker.attempts];
  throw new Refusal("PERMISSION_DENIED", "this worker holds no attempt");
}

export function ownAttempt(term: Term, call: Call, id: AttemptId | undefined): Attempt {
  const attempt = term.core.attemptKnownAs(attemptIdFromWire(id));
  if (attempt && (attemptsOfCaller(term, call)?.[0] ?? attempt).worker === attempt.worker) return attempt;
  throw new Refusal("NOT_FOUND", "the attempt is not live on this worker");
}

export async function requireOwnFiles(term: Term, call: Call, hashes: readonly string[]): Promise<void> {
  const jobs = attemptsOfCaller(term, call)?.map(({ task }) => task.step.job);
  if (!jobs) return;
  const jobIds = [...new Set(jobs)].flatMap((job) => [job.id, ...(job.earlierJobs?.keys() ?? [])]);
  if ((await term.read((_, { files }) => files.unusedBy(hashes, jobIds))).length === 0) return;
  throw new Refusal("PERMISSION_DENIED", "the file is not one of this worker's jobs, or is past the retention period");
}
