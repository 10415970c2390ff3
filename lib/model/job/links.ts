// Where the links among some files lead, going only by the list.

import { BOUNDS } from "../bounds.js";
import { foldersOf, type TaskFile } from "./files.js";

/** As in Linux. */
export const MOST_HOPS = 40;

export class LinkedFiles {
  private readonly byPath: Map<string, TaskFile>;

  constructor(files: readonly TaskFile[]) {
    this.byPath = new Map(files.map((file) => [file.path, file]));
  }

  /** The same place, by a path with no link in it. Undefined if the way there leaves the list's root, or loops. */
  follow(path: string): string | undefined {
    const [reached, ahead] = [[] as string[], path.split("/").reverse()];
    for (let name = ahead.pop(), hops = 0; name !== undefined; name = ahead.pop()) {
      if (name === "" || name === ".") continue;
      if (name === ".." && reached.pop() === undefined) return undefined;
      if (name === "..") continue;
      const link = this.byPath.get([...reached, name].join("/"))?.link;
      if (link && (link.startsWith("/") || ++hops > MOST_HOPS)) return undefined;
      if (link) ahead.push(...link.split("/").reverse());
      else reached.push(name);
    }
    return reached.join("/");
  }

  fileAt(path: string): TaskFile | undefined {
    const file = this.byPath.get(this.follow(path) ?? "");
    return file?.sha256 ? file : undefined;
  }
}

/** For programs that know only files: a link becomes a copy of its target, if that is among them and there is room. */
export function withoutLinks(files: readonly TaskFile[]): readonly TaskFile[] {
  if (files.every((file) => file.sha256)) return files;
  const linked = new LinkedFiles(files);
  const below = entriesByFolder(files);
  const plain = files.filter((file) => file.sha256);
  let room = BOUNDS.files - plain.length;

  const copy = (source: string, path: string, above: readonly string[]): void => {
    const target = room-- > 0 ? linked.follow(source) : undefined;
    if (!target || above.includes(target) || path.length > BOUNDS.pathBytes) return;
    const file = linked.fileAt(target);
    if (file) plain.push({ ...file, path });
    for (const entry of below.get(target) ?? []) copy(entry, path + entry.slice(target.length), [...above, target]);
  };
  for (const { path, link } of files) if (link) copy(path, path, foldersOf(path));
  return plain;
}

function entriesByFolder(files: readonly TaskFile[]): Map<string, Set<string>> {
  const below = new Map<string, Set<string>>();
  for (let { path } of files) {
    for (const folder of foldersOf(path).reverse()) {
      const entries = below.get(folder);
      below.set(folder, (entries ?? new Set<string>()).add(path));
      if (entries) break;
      path = folder;
    }
  }
  return below;
}
