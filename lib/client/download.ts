import { renameSync } from "node:fs";
import { mkdtemp, rm } from "node:fs/promises";
import { join } from "node:path";
import { plural, quote } from "../base/text.js";
import { BOUNDS } from "../model/bounds.js";
import { type Content, faultOfPath, folderOfTask, type TaskFile } from "../model/job/files.js";
import { downloadContents } from "../transfer/download.js";
import type { Transfer } from "../transfer/transfer.js";
import { copyTo, layOut, makeExecutable, type Target } from "../transfer/tree.js";
import type { Connection } from "../transport/connection.js";
import { AllotError } from "../transport/errors.js";
import { JobService } from "../wire/gen/allot/v1/job_service_pb.js";

export interface OutputsWanted {
  jobId: string;
  taskId?: string;
  /** By default, the last attempt of each task that has ended. */
  attempt?: number;
}

/** Writes outputs to FOLDER/TASK/PATH, and returns those paths. A file appears whole and checked, or not at all. */
export async function downloadOutputs(
  connection: Connection,
  wanted: OutputsWanted,
  folder: string,
  transfer: Transfer,
): Promise<string[]> {
  const entries = await listOutputs(connection, wanted, transfer.signal);
  if (entries.length === 0) return [];
  const lost = new Map<string, string>();
  const onLost = (sha256: string, cause: string): void => void lost.set(sha256, cause);
  await layOut(folder, entries, async (targets) => {
    const scratch = await mkdtemp(join(folder, ".allot-"));
    let count = 0;
    const newPath = (): string => join(scratch, String(++count));
    const moveTo = ({ path, executable }: Target, source: string): void => {
      if (executable) makeExecutable(source);
      renameSync(source, path);
    };
    const onArrival = async ({ sha256, size }: Content, source: string): Promise<void> => {
      const [first, ...others] = targets.get(sha256) ?? [];
      for (const target of others) {
        const copy = newPath();
        await copyTo({ path: copy, executable: false }, source, size);
        moveTo(target, copy);
      }
      if (first) moveTo(first, source);
    };
    await downloadContents(connection, [...targets.keys()], { ...transfer, newPath, onArrival, onLost }).finally(() =>
      rm(scratch, { recursive: true, force: true }),
    );
  });
  const lacking = entries.filter(({ sha256 }) => lost.has(sha256));
  if (lacking.length > 0) {
    const lines = lacking.slice(0, BOUNDS.problems).map(({ path, sha256 }) => `${quote(path)}: ${lost.get(sha256)}`);
    const count = `${plural(lacking.length, "file")} of ${entries.length} could not be had; the rest are in ${folder}`;
    throw new AllotError("DATA_LOSS", [...lines, count].join("\n"));
  }
  return entries.map(({ path }) => join(folder, path));
}

async function listOutputs(connection: Connection, wanted: OutputsWanted, signal?: AbortSignal): Promise<TaskFile[]> {
  let entries: TaskFile[] = [];
  const fromTheStart = (): OutputsWanted => {
    entries = [];
    return wanted;
  };
  for await (const { taskId, outputs } of connection.stream(JobService.method.streamOutputs, fromTheStart, signal)) {
    for (const output of outputs) {
      const fault = faultOfPath(output.path);
      if (fault) throw new Error(`the output ${quote(output.path)} ${fault}`);
      entries.push({ ...output, path: `${folderOfTask(taskId)}/${output.path}` });
    }
  }
  return entries;
}
