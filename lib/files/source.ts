import { describeProblem, type Path, type Problem, Problems } from "../model/problems.js";
import { AllotError } from "../transport/errors.js";

/** Something to read a message from. */
export interface Source {
  readonly content: unknown;
  /** What paths in it are relative to. */
  readonly baseDir: string;
  /** Whether it names the field, even with an empty value. */
  has(path: Path): boolean;
  refuseIfAny(problems: readonly Problem[]): void;
}

export function objectSource(content: unknown, baseDir = "."): Source {
  const refuseIfAny = (problems: readonly Problem[]): void => {
    if (problems.length > 0) throw new AllotError("INVALID_ARGUMENT", problems.map(describeProblem).join("\n"));
  };
  const has = (path: Path): boolean =>
    path.reduce((holder: unknown, key) => Object(holder)[key], content) !== undefined;
  return { content, baseDir, has, refuseIfAny };
}

/** Meaning is checked only once the form is right; otherwise one slip would be reported twice. */
export function inStages(source: Source): <Result>(stage: (problems: Problems) => Result) => Promise<Awaited<Result>> {
  return async <Result>(stage: (problems: Problems) => Result): Promise<Awaited<Result>> => {
    const problems = new Problems();
    const result = await stage(problems);
    source.refuseIfAny(problems.found);
    return result;
  };
}
