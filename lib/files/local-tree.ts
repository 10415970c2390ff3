// Lists folders as they are to arrive elsewhere. A link stays a link, unless its target is within the fence and does
// not travel: then it becomes a copy. The calls do not go through the thread pool, which would cost five times as much.

import { lstatSync, readdirSync, readlinkSync, type Stats } from "node:fs";
import { basename, dirname, join, posix, relative } from "node:path";
import { unlessItFails } from "../base/refusal.js";
import { quote } from "../base/text.js";
import type { Turns } from "../base/turns.js";
import { BOUNDS } from "../model/bounds.js";
import { faultOfPath, type TaskFile } from "../model/job/files.js";
import { LinkedFiles, MOST_HOPS } from "../model/job/links.js";
import { describeFileError, FileError } from "./file-error.js";
import { exists, isWithin, realPathOf } from "./glob.js";

const ENTRIES_A_TURN = 200;

export interface LocalFile extends TaskFile {
  /** Absolute, with no link above it. */
  source: string;
  size: number;
  modifiedAt: number;
}

/** Something on this machine, and where it is to arrive. */
export interface Place {
  source: string;
  path: string;
  /** As the user would name it. */
  name: string;
}

export interface Search {
  /** A real path. No link is followed out of it. */
  fence: string;
  isExcluded?(name: string): boolean;
  /** For an entry that cannot be taken. If it returns, the search goes on. */
  onFault(fault: FileError): void;
  onLinkOut?(name: string): void;
}

interface Link extends Place {
  text: string;
}

export class LocalTree {
  /** By path. Their hashes are still empty. */
  readonly entries = new Map<string, LocalFile>();
  /** By source: where it arrives first. */
  private readonly arrivals = new Map<string, string>();
  /** Those to folders are settled first, since their copies may hold the targets of others. */
  private readonly links: Record<"toFolders" | "others", Link[]> = { toFolders: [], others: [] };
  private readonly visited = new Set<string>();

  constructor(private readonly search: Search) {}

  *add(places: readonly Place[]): Turns {
    for (const place of places) yield* this.visit(place);
    const { toFolders, others } = this.links;
    const rewritten: Link[] = [];
    for (const links of [toFolders, others]) {
      for (const [index, link] of links.entries()) {
        const text = yield* this.settle(link);
        if (text) this.take(link, { link: text });
        if (text && text !== link.text) rewritten.push(link);
        if (index % ENTRIES_A_TURN === ENTRIES_A_TURN - 1) yield;
      }
    }
    if (rewritten.length > 0) this.restore(rewritten);
  }

  /** Returns whether anything arrives for it. */
  private *visit(place: Place): Turns<boolean> {
    const { source, path, name } = place;
    if (this.search.isExcluded?.(name) || this.visited.size > 2 * BOUNDS.files) return false;
    if (this.visited.has(`${path}\0${source}`)) return true;
    if (this.visited.add(`${path}\0${source}`).size % ENTRIES_A_TURN === 0) yield;
    const found = this.examine(place);
    if (!found) return false;
    if (!this.arrivals.has(source)) this.arrivals.set(source, path);
    const { info, text, names } = found;
    if (text !== undefined) this.links[isFolder(source) ? "toFolders" : "others"].push({ ...place, text });
    else if (!names)
      this.take(place, { size: info.size, modifiedAt: info.mtimeMs, executable: (info.mode & 0o100) !== 0 });
    if (!names) return true;

    let isEmpty = true;
    for (const entry of names) {
      const below = { source: `${source}/${entry}`, path: under(path, entry), name: under(name, entry) };
      if (yield* this.visit(below)) isEmpty = false;
    }
    if (isEmpty && path !== ".") this.take(place, { folder: true });
    return true;
  }

  private examine({ source, path, name }: Place): { info: Stats; text?: string; names?: string[] } | undefined {
    const misfit = path === "." ? undefined : faultOfPath(path);
    if (misfit) return void this.search.onFault(new FileError(`${quote(path)} ${misfit}`));
    let fault: string | undefined;
    try {
      const info = lstatSync(source);
      const text = info.isSymbolicLink() ? readlinkSync(source) : undefined;
      if (!info.isFile() && !info.isDirectory() && text === undefined) fault = "is neither a file nor a folder";
      if (info.size > BOUNDS.fileBytes) fault = `has ${info.size} bytes, over the limit of ${BOUNDS.fileBytes}`;
      if (!fault) return { info, text, names: info.isDirectory() ? readdirSync(source).sort() : undefined };
    } catch (error) {
      fault = name.includes("\ufffd") ? "has a name that is not UTF-8" : `cannot be read: ${describeFileError(error)}`;
    }
    this.search.onFault(new FileError(`${quote(name)} ${fault}`));
    return undefined;
  }

  /** Returns the text with which the link is to arrive, or nothing if a copy takes its place. */
  private *settle(link: Link): Turns<string | undefined> {
    const { fence, isExcluded, onLinkOut } = this.search;
    let target = targetOf(link.source);
    for (let hops = 0; target && hops < MOST_HOPS; hops++) {
      const arrival = this.arrivals.get(target);
      if (arrival !== undefined) return posix.relative(`/${posix.dirname(link.path)}`, `/${arrival}`) || ".";
      if (!isWithin(fence, target)) {
        onLinkOut?.(link.name);
        return hops === 0 ? link.text : target;
      }
      if (isWithin(target, link.source) || isExcluded?.(relative(fence, target))) break;
      const next = targetOf(target);
      if (!next && !unlessItFails(() => readlinkSync(target as string))) {
        yield* this.visit({ ...link, source: target });
        // Another link to the same file is to be a copy too.
        if (!isFolder(target)) this.arrivals.delete(target);
        return undefined;
      }
      target = next;
    }
    return link.text;
  }

  /** A link keeps its own words wherever they lead to the same place. */
  private restore(links: readonly Link[]): void {
    const linked = new LinkedFiles([...this.entries.values()]);
    for (const { path, text } of links) {
      const [entry, reached] = [this.entries.get(path), linked.follow(path)];
      const isSame = reached !== undefined && reached === linked.follow(`${posix.dirname(path)}/${text}`);
      if (entry && isSame && !text.startsWith("/")) entry.link = text;
    }
  }

  private take({ source, path, name }: Place, fields: Partial<LocalFile>): void {
    if (this.entries.has(path))
      this.search.onFault(new FileError(`${quote(name)} clashes with another file at ${quote(path)}`));
    else this.entries.set(path, { path, source, sha256: "", executable: false, size: 0, modifiedAt: 0, ...fields });
  }
}

function under(folder: string, name: string): string {
  return folder === "." ? name : `${folder}/${name}`;
}

function isFolder(path: string): boolean {
  return unlessItFails(() => lstatSync(`${path}/`).isDirectory()) === true;
}

/** Its folders are resolved, and its last name is not. */
export function withRealFolder(path: string): string | undefined {
  if (/(^|\/)\.{0,2}$/.test(path)) return realPathOf(path);
  const folder = realPathOf(dirname(path));
  return folder && join(folder, basename(path));
}

/** One step along a link. Undefined if it is no link, or dangles. */
function targetOf(link: string): string | undefined {
  const text = unlessItFails(() => readlinkSync(link));
  const target = text && withRealFolder(text.startsWith("/") ? text : `${dirname(link)}/${text}`);
  return target && exists(target) ? target : undefined;
}
