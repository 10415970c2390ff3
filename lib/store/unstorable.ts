// Finds the job for whose sake a batch was refused.
import pg from "pg";
import { messageOf } from "../base/text.js";
import { type JobEntries, jobWrites } from "./commit.js";
import type { Lease, Statement } from "./lease.js";

/** SQLSTATE classes: bad data, a constraint, a size limit and a trigger. */
const ABOUT_CONTENT = /^(22|23|54|P0)/;

/** Then nothing was stored, and the same batch would fail again. A RangeError is a value that could not be encoded. */
export function isAboutContent(error: unknown): boolean {
  return error instanceof pg.DatabaseError ? ABOUT_CONTENT.test(error.code ?? "") : error instanceof RangeError;
}

/** Why the store would refuse them for their content, if it would. */
export async function rehearse(
  lease: Lease,
  writes: () => Promise<Statement[]> | Statement[],
): Promise<string | undefined> {
  try {
    const statements = await writes();
    if (statements.length > 0) await lease.rehearse(statements);
    return undefined;
  } catch (error) {
    if (!isAboutContent(error)) throw error;
    return messageOf(error);
  }
}

/** By halving, so a thousand jobs take some twenty rehearsals. Returns the cause of each that is refused by itself. */
export async function findUnstorable(lease: Lease, jobs: JobEntries): Promise<[id: string, cause: string][]> {
  const cause = await rehearse(lease, () => jobWrites(jobs));
  if (cause === undefined) return [];
  if (jobs.length <= 1) return jobs.map(([id]) => [id, cause]);
  const half = jobs.length >> 1;
  return [...(await findUnstorable(lease, jobs.slice(0, half))), ...(await findUnstorable(lease, jobs.slice(half)))];
}
