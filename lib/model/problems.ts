import { Refusal } from "../base/refusal.js";
import { quote } from "../base/text.js";
import { formatDuration } from "../base/time.js";
import { BOUNDS } from "./bounds.js";

/** Field names, map keys and list indexes, from the top of a message or file. */
export type Path = readonly (string | number)[];

export interface Problem {
  path: Path;
  message: string;
}

export function describeProblem({ path, message }: Problem): string {
  const parts = path.map((part) => {
    if (typeof part === "number") return `[${part}]`;
    return /^[\p{L}_][\p{L}\d_-]{0,79}$/u.test(part) ? `.${part}` : `[${quote(part)}]`;
  });
  return path.length === 0 ? message : `${parts.join("").replace(/^\./, "")}: ${message}`;
}

/** Gathers what is wrong with one input, so that its author can mend everything in one go. */
export class Problems {
  constructor(
    readonly found: Problem[] = [],
    private readonly prefix: Path = [],
  ) {}

  get isFull(): boolean {
    return this.found.length >= BOUNDS.problems;
  }

  within(...path: Path): Problems {
    return new Problems(this.found, [...this.prefix, ...path]);
  }

  add(path: Path, message: string): void {
    if (!this.isFull) this.found.push({ path: [...this.prefix, ...path], message });
  }

  /** Short, printable text. It may be empty. */
  checkLabel(path: Path, text = ""): void {
    if (text.length > BOUNDS.nameLength) this.add(path, `is longer than ${BOUNDS.nameLength} characters`);
    else if (text.includes("\0")) this.add(path, "contains a NUL byte");
    else if (/\p{Cc}/u.test(text)) this.add(path, `${quote(text)} contains a control character`);
    else if (!text.isWellFormed()) this.add(path, `${quote(text)} contains half of a surrogate pair`);
  }

  checkName(path: Path, text: string): void {
    if (text.trim() === "") this.add(path, "is required");
    else this.checkLabel(path, text);
  }

  checkDuration(path: Path, ms: number | undefined, least = 0): void {
    if (ms === undefined) return;
    if (ms < least) this.add(path, least === 0 ? "cannot be negative" : `must be at least ${formatDuration(least)}`);
    else if (ms > BOUNDS.durationMs) this.add(path, `must be at most ${formatDuration(BOUNDS.durationMs)}`);
  }

  /** It is not repeated, since it may hold a secret. */
  checkWebAddress(path: Path, text: string): void {
    const url = URL.canParse(text) ? new URL(text) : undefined;
    if (!url || !/^https?:$/.test(url.protocol)) this.add(path, "is not a URL that starts with https:// or http://");
    else if (url.username || url.password) this.add(path, "cannot hold a user name or a password");
  }

  checkAtMost(path: Path, count: number | undefined, most: number): void {
    if (count !== undefined && count > most) this.add(path, `${count} is over the limit of ${most}`);
  }

  refuseIfAny(): void {
    if (this.found.length > 0) throw new Refusal("INVALID_ARGUMENT", this.found.map(describeProblem).join("\n"));
  }
}

export function refuseProblems(check: (problems: Problems) => void): void {
  const problems = new Problems();
  check(problems);
  problems.refuseIfAny();
}

/** The first thing that the check finds, in words. */
export function firstProblem(check: (problems: Problems) => void): string | undefined {
  const problems = new Problems();
  check(problems);
  return problems.found[0] && describeProblem(problems.found[0]);
}
