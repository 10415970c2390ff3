import { byteLength, quote } from "../../base/text.js";
import { BOUNDS } from "../bounds.js";
import type { Path, Problems } from "../problems.js";
import { splitTaskId } from "./task-id.js";

/** Described in proto/allot/v1/definition.proto. */
export interface TaskFile {
  path: string;
  sha256: string;
  executable: boolean;
  /** Until it is uploaded: where it is on the submitter's machine. */
  source?: string;
}

/** Where a task finds the outputs of its needs. */
export const NEEDS_FOLDER = "needs";

/** The longest name that file systems take. */
export const NAME_BYTES = 255;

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

/** Files that are to stand in one directory, beside those of `others`. */
export function checkFiles(problems: Problems, files: readonly TaskFile[], others = new FileTree()): FileTree {
  problems.checkAtMost([], files.length, BOUNDS.files);
  const tree = new FileTree();
  files.slice(0, BOUNDS.files).forEach(({ path, sha256, source }, index) => {
    checkPath(problems, [index, "path"], path);
    if (!isSha256(sha256) || source) {
      problems.add([index, "sha256"], "must name uploaded content, in 64 hex digits, and without a source");
    }
    if (faultOfPath(path)) return;
    if (tree.clashesWith(path) || others.clashesWith(path)) {
      problems.add([index, "path"], `${quote(path)} clashes with another file`);
    }
    tree.add(path);
  });
  return tree;
}

export class FileTree {
  private readonly files = new Set<string>();
  private readonly folders = new Set<string>();

  add(path: string): void {
    this.files.add(path);
    for (const folder of foldersOf(path)) this.folders.add(folder);
  }

  clashesWith(path: string): boolean {
    return this.files.has(path) || this.folders.has(path) || foldersOf(path).some((folder) => this.files.has(folder));
  }
}

/** The outermost first. */
export function foldersOf(path: string): string[] {
  return [...path.matchAll(/\//g)].map((slash) => path.slice(0, slash.index));
}
