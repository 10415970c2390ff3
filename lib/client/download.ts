import { createHash, randomUUID } from "node:crypto";
import { createWriteStream } from "node:fs";
import { lstat, mkdir, rename, rm } from "node:fs/promises";
import { dirname, join } from "node:path";
import { pipeline } from "node:stream/promises";
import pMap from "p-map";
import { quote } from "../base/text.js";
import { faultOfPath, folderOfTask, foldersOf, type TaskFile } from "../model/job/files.js";
import type { Connection } from "../transport/connection.js";
import { followResults } from "../transport/streams.js";
import { FileService } from "../wire/gen/allot/v1/file_service_pb.js";
import { TRANSFERS_AT_ONCE } from "./upload.js";

/** Writes the outputs of the tasks that have ended to FOLDER/TASK/PATH, and yields those paths. */
export async function* downloadOutputs(
  connection: Connection,
  request: { jobId: string; taskId?: string },
  folder: string,
  signal?: AbortSignal,
): AsyncGenerator<string> {
  const download = async ({ taskId, file }: { taskId: string; file: TaskFile }): Promise<string> => {
    const fault = faultOfPath(file.path);
    if (fault) throw new Error(`the output ${quote(file.path)} ${fault}`);
    const path = await makeWayFor(folder, `${folderOfTask(taskId)}/${file.path}`);
    await downloadFile(connection, file, path, signal);
    return path;
  };
  for await (const { results } of followResults(connection, request, signal)) {
    const files = results.flatMap(({ taskId, outputs }) => outputs.map((file) => ({ taskId, file })));
    yield* await pMap(files, download, { concurrency: TRANSFERS_AT_ONCE });
  }
}

/** Makes the folders of a path below the root, through no link, and returns the whole path. */
export async function makeWayFor(root: string, path: string): Promise<string> {
  if (path.split("/").includes("..")) throw new Error(`${quote(path)} leads out of ${root}`);
  await mkdir(root, { recursive: true });
  for (const folder of foldersOf(path).map((name) => join(root, name))) {
    await mkdir(folder).catch(async (error: NodeJS.ErrnoException) => {
      if (error.code !== "EEXIST") throw error;
      if (!(await lstat(folder)).isDirectory()) throw new Error(`${folder} is in the way: it is a link or a file`);
    });
  }
  return join(root, path);
}

/** The file appears whole and checked, or not at all. A link in its place is replaced, not followed. */
export async function downloadFile(
  connection: Connection,
  { sha256, executable }: Omit<TaskFile, "path">,
  path: string,
  signal?: AbortSignal,
): Promise<number> {
  const partial = join(dirname(path), `.allot-${randomUUID()}`);
  const hash = createHash("sha256");
  let offset = 0;
  async function* content(): AsyncGenerator<Uint8Array> {
    for await (const { data } of connection.stream(
      FileService.method.downloadFile,
      () => ({ sha256, offset }),
      signal,
    )) {
      offset += data.length;
      hash.update(data);
      yield data;
    }
  }
  try {
    await pipeline(content, createWriteStream(partial, { flags: "wx", mode: executable ? 0o777 : 0o666 }));
    if (hash.digest("hex") !== sha256) throw new Error(`the content of ${path} does not match its hash`);
    await rename(partial, path);
    return offset;
  } catch (error) {
    await rm(partial, { force: true });
    throw error;
  }
}
