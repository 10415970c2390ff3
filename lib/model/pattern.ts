import { RE2JS } from "re2js";
import { messageOf, quote } from "../base/text.js";
import { BOUNDS } from "./bounds.js";
import type { Path, Problems } from "./problems.js";

/** A user's regular expression. RE2 matches in linear time, so no pattern can stall the scheduler. */
export class Pattern {
  private readonly compiled: RE2JS;

  constructor(source: string) {
    this.compiled = RE2JS.compile(source);
  }

  isFoundIn(text: string): boolean {
    return this.compiled.matcher(text).find();
  }

  matchesStartOf(text: string): boolean {
    return this.compiled.matcher(text).lookingAt();
  }
}

/** Some requestors. A pattern must match at the start, or "diff" would take in another team's "land-diff". */
export class Requestors {
  private readonly patterns: Pattern[];

  constructor(readonly sources: readonly string[]) {
    this.patterns = sources.map((source) => new Pattern(source));
  }

  has(requestor: string): boolean {
    return this.patterns.some((pattern) => pattern.matchesStartOf(requestor));
  }

  /** The name that they all start with, if there is one pattern and it is that plain. */
  get plainName(): string | undefined {
    const [source = "", other] = this.sources;
    const name = other === undefined ? /^\^?([\w@/ -]+)(?:\.\*)?\$?$/.exec(source)?.[1] : undefined;
    return name?.trim() ? name : undefined;
  }
}

export function checkPatterns(problems: Problems, sources: readonly string[]): void {
  problems.checkAtMost([], sources.length, BOUNDS.rules);
  for (const [index, source] of sources.slice(0, BOUNDS.rules).entries()) checkPattern(problems, [index], source);
}

export function checkPattern(problems: Problems, path: Path, source: string): void {
  if (source === "") problems.add(path, 'is required; ".*" matches every requestor');
  else if (source.includes("\0")) problems.add(path, "contains a NUL byte");
  else if (source.length > BOUNDS.patternLength)
    problems.add(path, `is longer than ${BOUNDS.patternLength} characters`);
  else {
    try {
      new Pattern(source);
    } catch (error) {
      const cause = messageOf(error).replace("error parsing regexp: ", "");
      problems.add(path, `${quote(source)} is not an RE2 pattern: ${cause}`);
    }
  }
}
