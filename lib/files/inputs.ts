import { basename, resolve } from "node:path";
import { create } from "@bufbuild/protobuf";
import { plural, quote } from "../base/text.js";
import { BOUNDS } from "../model/bounds.js";
import { faultOfPath, tidyPath } from "../model/job/files.js";
import type { Problems } from "../model/problems.js";
import {
  type JobDefinition,
  type TaskArray,
  type TaskFile,
  TaskFileSchema,
} from "../wire/gen/allot/v1/definition_pb.js";
import { jsonFromWire } from "../wire/json.js";
import { forElement, namesElement } from "./element.js";
import { FileError } from "./file-error.js";
import { excluderOf, isExclusion, matchesOf, realPathOf } from "./glob.js";
import { filesAt } from "./local-files.js";
import { type LocalFile, type Place, withRealFolder } from "./local-tree.js";

export interface Uploads {
  files: LocalFile[];
  warnings: string[];
}

type Input = Pick<TaskFile, "path" | "source" | "index"> & { excluded: readonly string[] };

/** Puts the files that a job's inputs name in their place, and returns them for upload. */
export async function resolveInputs(problems: Problems, job: JobDefinition, baseDir: string): Promise<Uploads> {
  const finder = new Finder(baseDir);
  for (const [place, owner] of [job, ...job.tasks].entries()) {
    if (owner.inputs.length === 0) continue;
    const at = problems.within(...(place === 0 ? [] : ["tasks", place - 1]), "inputs");
    const exclusions = owner.inputs.filter((input) => finder.isExclusion(input));
    const excluded = exclusions.map(({ path }) => path);
    const resolved: TaskFile[] = [];
    for (const [position, input] of owner.inputs.entries()) {
      if (input.sha256 || input.link || input.folder) resolved.push(input);
      else if (!exclusions.includes(input)) {
        try {
          for (const one of forEachIndex({ ...input, excluded }, "array" in owner ? owner.array : undefined))
            for (const file of await finder.find(one)) resolved.push(inPlaceOf({ ...input, ...one }, file));
        } catch (error) {
          if (!(error instanceof FileError)) throw error;
          at.add([position], error.message);
        }
      }
    }
    owner.inputs = resolved;
  }
  return finder.uploads();
}

/** An input that names its task's index or item stands for one input of each task of the array. */
function forEachIndex(input: Input, array: TaskArray | undefined): Input[] {
  const { path, source, excluded } = input;
  if (!array || ![path, source, ...excluded].some(namesElement)) return [input];
  const count = array.items.length || array.count;
  if (count > BOUNDS.files) throw new FileError(`an input for each of ${count} tasks is over ${BOUNDS.files} files`);
  return Array.from({ length: count }, (_, index) => {
    const item = array.items[index];
    const fill = (text: string): string => forElement(text, { index, item: item && jsonFromWire(item) });
    return { index, path: fill(path), source: fill(source), excluded: excluded.map(fill) };
  });
}

function inPlaceOf({ index, executable }: TaskFile, file: LocalFile): TaskFile {
  const { path, sha256, link, folder } = file;
  return create(TaskFileSchema, { path, sha256, link, folder, index, executable: file.executable || executable });
}

/** Many tasks may name the same files, which are then read once. */
class Finder {
  private readonly root: string;
  private readonly found = new Map<string, LocalFile[]>();
  private readonly linksOut = new Set<string>();

  constructor(baseDir: string) {
    this.root = realPathOf(baseDir) ?? resolve(baseDir);
  }

  isExclusion({ path, source, sha256 }: TaskFile): boolean {
    return !source && !sha256 && isExclusion(this.root, path);
  }

  async find(input: Input): Promise<LocalFile[]> {
    const { excluded } = input;
    const key = JSON.stringify([input.path, input.source, excluded]);
    const onFault = (fault: FileError): never => {
      throw fault;
    };
    const search = { fence: this.root, onFault, onLinkOut: (name: string) => this.linksOut.add(name) };
    const files =
      this.found.get(key) ??
      (await filesAt(await this.placesOf(input), { ...search, isExcluded: excluderOf(excluded) }));
    this.found.set(key, files);
    return files;
  }

  uploads(): Uploads {
    const [first] = this.linksOut;
    const others = this.linksOut.size > 1 ? `, like ${plural(this.linksOut.size - 1, "other")},` : "";
    const warning = `the input ${quote(first ?? "")}${others} is a link that leads out of ${this.root}, so its target is not sent`;
    return { files: [...this.found.values()].flat(), warnings: first ? [warning] : [] };
  }

  private async placesOf({ path, source }: Input): Promise<Place[]> {
    const pattern = tidyPath(source || path);
    const matches = pattern === "" ? [] : await matchesOf(this.root, pattern);
    if (matches.length === 0) throw new FileError(`${quote(pattern)} matches no file in ${this.root}`);
    return matches.map((name) => {
      const whole = resolve(this.root, name);
      const asTyped = name === "." || !faultOfPath(name) ? name : basename(whole);
      const target =
        !source || !path ? asTyped : tidyPath(name === pattern ? path : `${tidyPath(path)}/${basename(whole)}`);
      // Whoever names a link means its target, wherever that is.
      const real = name === pattern ? realPathOf(whole) : withRealFolder(whole);
      if (!real) throw new FileError(`${quote(name)} cannot be read: it is a link that leads nowhere`);
      return { source: real, path: target, name };
    });
  }
}
