import type { Job } from "../core/common/entities.js";

const REMEMBERED = 4_096;

/** Not the job itself, which would then stay in memory after its end. */
export type Move = Pick<Job, "requestor" | "seats">;

/**
 * The jobs whose rank has changed lately. A lane catches up with them when it is read, so that a start costs the same
 * however many lanes its job waits in.
 */
export class Moves {
  /** How many there have ever been. */
  count = 0;
  private readonly latest: Move[] = [];

  add(move: Move): void {
    this.latest[this.count++ % REMEMBERED] = move;
  }

  /** Those after so many, unless there are more than the reader has use for. */
  since(seen: number, most: number): Move[] | undefined {
    if (this.count - seen > Math.min(most, REMEMBERED)) return undefined;
    const moves: Move[] = [];
    for (let at = seen; at < this.count; at++) moves.push(this.latest[at % REMEMBERED] as Move);
    return moves;
  }
}
