// What workers send beside their streams, so that it holds up no assignment and no other task's result.

import type { Worker } from "../../../lib/core/core.js";
import { BOUNDS } from "../../../lib/model/bounds.js";
import { checkFiles } from "../../../lib/model/job/files.js";
import type { OutputChunk } from "../../../lib/model/job/status.js";
import { refuseProblems } from "../../../lib/model/problems.js";
import { fileFromWire } from "../../../lib/wire/definition.js";
import type { WorkerService } from "../../../lib/wire/gen/allot/v1/worker_service_pb.js";
import { outputFromWire } from "../../../lib/wire/worker.js";
import type { Leadership } from "../term/leadership.js";
import type { Term } from "../term/term.js";
import { ownAttempt, workerOfCaller } from "./own-work.js";
import type { Handlers } from "./route.js";

const UUID = /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/;

export function workerOutputHandlers(
  leadership: Leadership,
): Pick<Handlers<typeof WorkerService>, "writeLogs" | "writeOutputList"> {
  return {
    async writeLogs({ output, isUrgent }, call) {
      const term = leadership.current();
      await storeOutput(term, workerOfCaller(term, call), output.map(outputFromWire), isUrgent);
      return {};
    },

    async writeOutputList({ attempt, list: id, page, ...request }, call) {
      const term = leadership.current();
      const { jobId } = ownAttempt(term, call, attempt).id;
      const outputs = request.outputs.map(fileFromWire);
      refuseProblems((problems) => {
        if (!UUID.test(id)) problems.add(["list"], "must be a UUID");
        problems.checkAtMost(["page"], page, BOUNDS.files / BOUNDS.filesAtOnce - 1);
        problems.checkAtMost(["outputs"], outputs.length, BOUNDS.filesAtOnce);
        checkFiles(problems.within("outputs"), outputs);
      });
      await term.read((_, { files }) => files.storeOutputs({ id, page, jobId }, outputs));
      return {};
    },
  };
}

/** That of attempts which are not live on the worker is dropped. */
export async function storeOutput(
  term: Term,
  worker: Worker | undefined,
  output: readonly OutputChunk[],
  isUrgent: boolean,
): Promise<void> {
  const chunks = output.flatMap((chunk) => {
    const attempt = worker && term.core.attemptOn(worker, chunk.attempt);
    const isWithinLimit = chunk.position + chunk.data.length <= BOUNDS.logBytes.most;
    return attempt && isWithinLimit
      ? { ...chunk, attempt: attempt.id, className: attempt.task.step.job.requestor.className }
      : [];
  });
  // A leader that has been replaced does not know the newer attempts, and must not say that their output is stored.
  if (chunks.length < output.length) await term.loop.stored();
  await term.read((_, { logWriter }) => logWriter.write(chunks, isUrgent));
  for (const { className, data } of chunks) term.storage.classBytes.add(className, data.length);
  for (const jobId of new Set(chunks.map((chunk) => chunk.attempt.jobId))) term.watchers.notify(jobId, false);
}
