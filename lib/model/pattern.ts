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
