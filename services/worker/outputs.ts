// Finds the files that a task has declared as its outputs, and stores them.

import { randomUUID } from "node:crypto";
import { join } from "node:path";
import pMap from "p-map";
import type { Execution } from "../../lib/agent/execution.js";
import type { Ending } from "../../lib/agent/stop.js";
import { after } from "../../lib/base/async.js";
import { inSlicesOf } from "../../lib/base/collections.js";
import { unlessItFails } from "../../lib/base/refusal.js";
import { byteLength, messageOf, quote } from "../../lib/base/text.js";
import { forElement } from "../../lib/files/element.js";
import { FileError } from "../../lib/files/file-error.js";
import { excluderOf, isExclusion, isWithin, matchesOf, realPathOf } from "../../lib/files/glob.js";
import { filesAt } from "../../lib/files/local-files.js";
import { type LocalFile, type Place, withRealFolder } from "../../lib/files/local-tree.js";
import { BOUNDS } from "../../lib/model/bounds.js";
import { faultOfPath, foldersOf, type TaskFile } from "../../lib/model/job/files.js";
import { withoutLinks } from "../../lib/model/job/links.js";
import type { Products } from "../../lib/model/job/status.js";
import { type Upload, uploadFiles } from "../../lib/transfer/upload.js";
import type { Connection } from "../../lib/transport/connection.js";
import { BRIEF_PATIENCE_MS } from "../../lib/transport/patience.js";
import { WorkerService } from "../../lib/wire/gen/allot/v1/worker_service_pb.js";

/** More are listed apart, so that they hold up no commit. */
const MOST_IN_A_RESULT = 200;

type OnFault = (fault: FileError) => void;

/** With the task's index or item filled in. One that this makes unfit is left out. */
export function patternsOf(
  patterns: readonly string[] | undefined,
  element: Execution["element"],
  onFault: OnFault,
): string[] {
  return (patterns ?? []).flatMap((declared) => {
    const pattern = element ? (unlessItFails(() => forElement(declared, element)) ?? declared) : declared;
    const fault = pattern !== declared && faultOfPath(pattern);
    if (fault) onFault(new FileError(`${quote(pattern)} ${fault}`));
    return fault ? [] : pattern;
  });
}

/** `work` is a real path. */
export async function collectOutputs(
  patterns: readonly string[],
  work: string,
  { outcome }: Ending,
  onFault: OnFault,
): Promise<LocalFile[]> {
  const places = new Map<string, Place>();
  const exclusions = patterns.filter((pattern) => isExclusion(work, pattern));
  for (const pattern of patterns.filter((it) => !exclusions.includes(it))) {
    const matches = await matchesOf(work, pattern);
    // A task that failed is not expected to have made them.
    if (matches.length === 0 && outcome === "Succeeded")
      onFault(new FileError(`the declared output ${quote(pattern)} is missing`));
    for (const path of matches) {
      const source = withRealFolder(join(work, path));
      const end = source && path === pattern ? realPathOf(source) : source;
      if (!source || !end) onFault(new FileError(`${quote(path)} cannot be read: it is a link that leads nowhere`));
      else if (isWithin(work, source) && isWithin(work, end)) places.set(path, { source, path, name: path });
      else onFault(new FileError(`${quote(path)} is a link that leads out of the task's directory`));
    }
  }
  const outermost = [...places.values()].filter(({ path }) => !foldersOf(path).some((folder) => places.has(folder)));
  return withinLimit(await filesAt(outermost, { fence: work, isExcluded: excluderOf(exclusions), onFault }), onFault);
}

export async function collectDirectory(work: string, onFault: OnFault): Promise<LocalFile[]> {
  return withinLimit(await filesAt([{ source: work, path: ".", name: "." }], { fence: work, onFault }), onFault);
}

function withinLimit(files: LocalFile[], onFault: OnFault): LocalFile[] {
  let room = BOUNDS.outputNameBytes;
  const end = files.findIndex(({ path, link = "" }) => {
    room -= byteLength(path + link);
    return room < 0;
  });
  if (end < 0) return files;
  onFault(
    new FileError(`the paths of the outputs are over ${BOUNDS.outputNameBytes} bytes; pack them into an archive`),
  );
  return files.slice(0, end);
}

/** It waits for the storage for as long as it takes, unless the attempt is to stop. */
export async function storeOutputs(
  connection: Connection,
  execution: Execution,
  files: readonly LocalFile[],
  { ending, onFault }: { ending: Ending; onFault: OnFault },
): Promise<Products> {
  if (files.length === 0) return {};
  const { stop, onWait } = execution;
  const unsent = new Set<string>();
  const deadline = deadlineFor(execution, ending);
  const upload: Upload = {
    payer: { jobId: execution.attempt.jobId },
    signal: deadline.signal,
    onWait,
    patienceMs: () => (stop.ending ? BRIEF_PATIENCE_MS : Number.POSITIVE_INFINITY),
    onFault(fault, batch) {
      for (const { sha256 } of batch) unsent.add(sha256);
      onFault(fault);
    },
  };
  try {
    const { signal } = deadline;
    const [products] = await Promise.all([
      listOf(connection, execution, files, signal),
      uploadFiles(connection, files, upload),
    ]);
    if (unsent.size === 0) return products;
    const stored = files.filter(({ sha256 }) => !unsent.has(sha256));
    return await listOf(connection, execution, stored, signal);
  } catch (error) {
    if (!stop.ending && ending.outcome === "Succeeded") throw error;
    onFault(new FileError(`its outputs are lost, since ${messageOf(error)}`));
    return {};
  } finally {
    deadline.cancel();
  }
}

/** A worker that is leaving does not wait long, whatever has become of the scheduler. */
function deadlineFor({ stop }: Execution, ending: Ending): { signal: AbortSignal; cancel(): void } {
  const controller = new AbortController();
  const deadline = { signal: controller.signal, cancel: (): void => {} };
  const consider = ({ outcome }: Ending): void => {
    if (outcome !== "WorkerLost") return;
    deadline.cancel();
    deadline.cancel = after(BRIEF_PATIENCE_MS, () => controller.abort(new Error("its worker could not wait for them")));
  };
  consider(ending);
  stop.onRequest(consider);
  return deadline;
}

/** As a result is to name them. */
async function listOf(
  connection: Connection,
  { attempt, maxLogSize }: Execution,
  files: readonly LocalFile[],
  signal: AbortSignal,
): Promise<Products> {
  const all = files.map(({ path, sha256, executable, link, folder }) => ({ path, sha256, executable, link, folder }));
  if (maxLogSize === 0) return { outputs: withoutLinks(all) };
  if (all.length <= MOST_IN_A_RESULT) return { outputs: all };
  const list = randomUUID();
  const write = (outputs: TaskFile[], page: number): Promise<unknown> =>
    connection.forBytes.call(WorkerService.method.writeOutputList, { attempt, list, page, outputs }, signal);
  await pMap(inSlicesOf(BOUNDS.filesAtOnce, all), write, { concurrency: 2 });
  return { outputList: list };
}
