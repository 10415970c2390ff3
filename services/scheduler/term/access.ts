import type { Core } from "../../../lib/core/core.js";
import type { History } from "../../../lib/store/history.js";
import type { CommitLoop } from "./commit-loop.js";

/** What the parts of a term may ask of it. The methods are described in term.ts. */
export interface TermAccess {
  readonly core: Core;
  readonly loop: CommitLoop;
  readonly isOver: boolean;
  runNow<Result>(command: (core: Core, now: number) => Result): Result;
  read<Result>(query: (history: History) => Promise<Result>): Promise<Result>;
}
