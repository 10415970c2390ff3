import { LRUCache } from "lru-cache";
import { BOUNDS } from "../model/bounds.js";
import type { Assignment } from "../model/farm/worker.js";
import type { AttemptId } from "../model/job/status.js";
import type { Connection } from "../transport/connection.js";
import { WorkerService } from "../wire/gen/allot/v1/worker_service_pb.js";
import type { TaskInputs } from "./execution.js";

const FILE_BYTES = 200;

/** Fetches the inputs of attempts, once for all those that have the same. */
export function inputsFetcher(connection: Connection): (assignment: Assignment) => Promise<TaskInputs> {
  const cache = new LRUCache<string, TaskInputs, AttemptId>({
    maxSize: BOUNDS.inputsBytes,
    sizeCalculation: ({ files, needs }) => needs.length + FILE_BYTES * (files.length + 1),
    ignoreFetchAbort: true,
    fetchMethod: (_key, _stale, { context }) => fetchInputs(connection, context),
  });
  return async ({ inputsKey, attempt }) =>
    inputsKey ? cache.forceFetch(inputsKey, { context: attempt }) : { files: [], needs: "{}" };
}

async function fetchInputs(connection: Connection, attempt: AttemptId): Promise<TaskInputs> {
  let parts: { files: TaskInputs["files"]; needsJson: string }[] = [];
  const fromTheStart = (): { attempt: AttemptId } => {
    parts = [];
    return { attempt };
  };
  for await (const part of connection.forBytes.stream(WorkerService.method.readMaterials, fromTheStart))
    parts.push(part);
  return { files: parts.flatMap((part) => part.files), needs: parts.map((part) => part.needsJson).join("") };
}
