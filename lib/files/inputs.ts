import { basename, resolve } from "node:path";
import { create } from "@bufbuild/protobuf";
import { quote } from "../base/text.js";
import { BOUNDS } from "../model/bounds.js";
import { faultOfPath, tidyPath } from "../model/job/files.js";
import type { Problems } from "../model/problems.js";
import { type JobDefinition, type TaskFile, TaskFileSchema } from "../wire/gen/allot/v1/definition_pb.js";
import { FileError } from "./file-error.js";
import { filesAt, type LocalFile, matchesOf } from "./local-files.js";

/** Puts the files that a job's inputs name in their place, and returns them for upload. */
export async function resolveInputs(problems: Problems, job: JobDefinition, baseDir: string): Promise<LocalFile[]> {
  // Many tasks may name the same files, which are then read once.
  const found = new Map<string, LocalFile[]>();
  for (const [place, owner] of [job, ...job.tasks].entries()) {
    const resolved: TaskFile[] = [];
    for (const [index, input] of owner.inputs.entries()) {
      try {
        const key = `${input.path}\0${input.source}`;
        const files = input.sha256 ? undefined : (found.get(key) ?? (await filesFor(input, baseDir)));
        if (files) found.set(key, files);
        resolved.push(...(files?.map((file) => inPlaceOf(input, file)) ?? [input]));
      } catch (error) {
        if (!(error instanceof FileError)) throw error;
        problems.add([...(place === 0 ? [] : ["tasks", place - 1]), "inputs", index], error.message);
      }
    }
    owner.inputs = resolved;
  }
  return [...found.values()].flat();
}

function inPlaceOf(input: TaskFile, { path, sha256, executable }: LocalFile): TaskFile {
  return create(TaskFileSchema, { path, sha256, executable: executable || input.executable });
}

async function filesFor({ path, source }: TaskFile, baseDir: string): Promise<LocalFile[]> {
  const pattern = tidyPath(source || path);
  const matches = pattern === "" ? [] : await matchesOf(baseDir, pattern);
  if (matches.length === 0) throw new FileError(`${quote(pattern)} matches no file in ${resolve(baseDir)}`);

  const files: LocalFile[] = [];
  for (const match of matches) {
    const name = basename(resolve(baseDir, match));
    const asTyped = match === "." || !faultOfPath(match) ? match : name;
    const target = !source || !path ? asTyped : match === pattern ? tidyPath(path) : `${tidyPath(path)}/${name}`;
    for await (const file of filesAt(baseDir, match)) {
      files.push({ ...file, path: tidyPath(`${target}${file.path.slice(match.length)}`) });
      if (files.length > BOUNDS.files) throw new FileError(`${quote(pattern)} has over ${BOUNDS.files} files`);
    }
  }
  // A pattern may match both a folder and what is in it.
  return [...new Map(files.map((file) => [`${file.path}\0${file.source}`, file])).values()];
}
