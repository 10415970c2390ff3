import { addTo } from "../../base/collections.js";
import { byteLength, quote } from "../../base/text.js";
import { BOUNDS } from "../bounds.js";
import type { Path, Problems } from "../problems.js";
import { splitTaskId } from "./task-id.js";

/** Described in proto/allot/v1/definition.proto. */
export interface TaskFile {
  path: string;
  /** Empty for a link or a folder. */
  sha256: string;
  executable: boolean;
  /** Until it is uploaded: where it is on the submitter's machine. */
  source?: string;
  link?: string;
  folder?: boolean;
  index?: number;
}

/** A file's bytes, whatever its name. */
export interface Content {
  sha256: string;
  size: number;
}

/** Where a task finds the outputs of its needs. */
export const NEEDS_FOLDER = "needs";

/** The longest name that file systems take. */
export const NAME_BYTES = 255;

/** Linux refuses a longer target of a link. */
const LINK_BYTES = 4_095;

export const isSha256 = (text: string): boolean => /^[0-9a-f]{64}$/.test(text);

/** A task id as the name of one folder. */
export function folderName(id: string): string {
  return id.replace(/[%/]|^\.(?=\.?$)/g, (character) => `%${character.charCodeAt(0).toString(16).toUpperCase()}`);
}

/** Where a task's outputs go, for its dependents and in a download: ID, or ID/INDEX in an array. */
export function folderOfTask(taskId: string): string {
  const { id, index } = splitTaskId(taskId);
  return index === undefined ? folderName(id) : `${folderName(id)}/${index}`;
}

/** Why the path could lead out of its directory, or could not be created, if so. */
export function faultOfPath(path: string): string | undefined {
  const names = path.split("/");
  if (path.includes("\0")) return "contains a NUL byte";
  if (path.startsWith("/") || names.includes("..")) return "leads out of the task's directory";
  if (names.some((name) => name === "" || name === ".")) return "is not a plain relative path, such as dir/file";
  if (byteLength(path) > BOUNDS.pathBytes) return `is longer than ${BOUNDS.pathBytes} bytes`;
  return names.some((name) => byteLength(name) > NAME_BYTES) ? `has a name of over ${NAME_BYTES} bytes` : undefined;
}

/** Without what people add and mean nothing by: ./dist/ is dist. */
export function tidyPath(path: string): string {
  return path.replace(/^(\.\/+)+(?=.)/, "").replace(/(?<=[^/])\/+$/, "");
}

export function checkPath(problems: Problems, at: Path, path: string): void {
  const fault = faultOfPath(path);
  if (fault) problems.add(at, `${quote(path)} ${fault}`);
}

/** Files that are to stand in one directory, beside those of `others`. An array has `count` such directories. */
export function checkFiles(
  problems: Problems,
  files: readonly TaskFile[],
  { others = new FileTree(), count = 0 } = {},
): FileTree {
  problems.checkAtMost([], files.length, BOUNDS.files);
  const [forAll, byIndex] = [new FileTree(), new Map<number, FileTree>()];
  const placed = [...files.slice(0, BOUNDS.files).entries()];
  for (const isForAll of [true, false]) {
    for (const [place, file] of placed) {
      const { path, index } = file;
      if ((index === undefined) !== isForAll || !checkFile(problems.within(place), file, count)) continue;
      const tree = index === undefined ? forAll : (byIndex.get(index) ?? new FileTree());
      if (index !== undefined) byIndex.set(index, tree);
      if (tree.clashesWith(file) || others.clashesWith(file) || (tree !== forAll && forAll.clashesWith(file)))
        problems.add([place, "path"], `${quote(path)} clashes with another file`);
      tree.add(file);
    }
  }
  return forAll;
}

/** Returns whether its path is sound. */
function checkFile(problems: Problems, file: TaskFile, count: number): boolean {
  const { path, sha256, source, link, folder, index } = file;
  if (link || folder) {
    if (sha256 || source || (link && folder)) problems.add([], "takes only one of sha256, source, link and folder");
  } else if (!isSha256(sha256) || source) {
    problems.add(["sha256"], "must name uploaded content, in 64 hex digits, and without a source");
  }
  if (link && (link.includes("\0") || byteLength(link) > LINK_BYTES))
    problems.add(["link"], `must be a path of at most ${LINK_BYTES} bytes`);
  if (index !== undefined && index >= count) problems.add(["index"], `there is no array with the index ${index} here`);
  const fault = faultOfPath(path);
  if (fault) problems.add(["path"], `${quote(path)} ${fault}`);
  return !fault;
}

const groupings = new WeakMap<readonly TaskFile[], Map<number | undefined, TaskFile[]>>();

/** Those that every task of an array gets are under `undefined`. */
export function filesByIndex(files: readonly TaskFile[]): ReadonlyMap<number | undefined, readonly TaskFile[]> {
  const known = groupings.get(files);
  if (known) return known;
  const groups = new Map<number | undefined, TaskFile[]>([[undefined, []]]);
  for (const file of files) addTo(groups, file.index, file);
  groupings.set(files, groups);
  return groups;
}

/** Links and folders have none. */
export function hashesOf(files: readonly TaskFile[]): string[] {
  return files.map((file) => file.sha256).filter(Boolean);
}

export class FileTree {
  private readonly files = new Set<string>();
  private readonly folders = new Set<string>();

  add({ path, folder }: TaskFile): void {
    (folder ? this.folders : this.files).add(path);
    for (const above of foldersOf(path)) this.folders.add(above);
  }

  clashesWith({ path, folder }: TaskFile): boolean {
    if (this.files.has(path) || (!folder && this.folders.has(path))) return true;
    return this.files.size > 0 && foldersOf(path).some((above) => this.files.has(above));
  }
}

/** The outermost first. */
export function foldersOf(path: string): string[] {
  const folders: string[] = [];
  for (let end = path.indexOf("/"); end >= 0; end = path.indexOf("/", end + 1)) folders.push(path.slice(0, end));
  return folders;
}
