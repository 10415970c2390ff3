import { LRUCache } from "lru-cache";
import { LIMITS } from "../model/bounds.js";
import type { Assignment } from "../model/farm/worker.js";
import type { AttemptId } from "../model/job/status.js";
import type { Connection } from "../transport/connection.js";
import { WorkerService } from "../wire/gen/allot/v1/worker_service_pb.js";
import type { Materials } from "./execution.js";

const FILE_BYTES = 200;

/** Fetches the materials of attempts, once for all those that have the same. */
export function materialsFetcher(connection: Connection): (assignment: Assignment) => Promise<Materials> {
  const cache = new LRUCache<string, Materials, AttemptId>({
    maxSize: LIMITS.materialsBytes,
    sizeCalculation: ({ files, needs }) => needs.length + FILE_BYTES * (files.length + 1),
    ignoreFetchAbort: true,
    fetchMethod: (_key, _stale, { context }) => fetchMaterials(connection, context),
  });
  return async ({ materialsKey, attempt }) =>
    materialsKey ? cache.forceFetch(materialsKey, { context: attempt }) : { files: [], needs: "{}" };
}

async function fetchMaterials(connection: Connection, attempt: AttemptId): Promise<Materials> {
  let parts: { files: Materials["files"]; needsJson: string }[] = [];
  const fromTheStart = (): { attempt: AttemptId } => {
    parts = [];
    return { attempt };
  };
  for await (const part of connection.stream(WorkerService.method.readMaterials, fromTheStart)) parts.push(part);
  return { files: parts.flatMap((part) => part.files), needs: parts.map((part) => part.needsJson).join("") };
}
