// What a token that sees only some requestors may reach. To it, the work of the others does not exist.

import { Refusal } from "../../../lib/base/refusal.js";
import { quote } from "../../../lib/base/text.js";
import type { Viewer } from "../../../lib/storage/files.js";
import type { Caller } from "../access/caller.js";
import type { Term } from "../term/term.js";
import { findJob, refuseUnknown } from "./find-job.js";

export async function requireJobInSight(term: Term, caller: Caller, jobId: string): Promise<void> {
  if (!caller.seen) return;
  const requestor = term.core.jobs.get(jobId)?.requestor.name ?? (await findJob(term, jobId)).job.requestor;
  if (!caller.sees(requestor)) refuseUnknown(jobId);
}

export function requireRepoInSight({ core }: Term, caller: Caller, name: string): void {
  const requestor = core.repos.get(name)?.stored.definition.requestor;
  if (!caller.seen || (requestor !== undefined && caller.sees(requestor))) return;
  throw new Refusal("NOT_FOUND", `there is no repo ${quote(name)} that token ${quote(caller.name)} sees`);
}

/** Of those that have stored jobs. Undefined if the caller sees everyone's work. */
export async function requestorsInSight(term: Term, { seen }: Caller): Promise<readonly string[] | undefined> {
  return seen && term.read((history) => history.requestors.among(seen));
}

/** Undefined if the caller may have any content whose hash it knows. */
export async function viewerOfFiles(term: Term, caller: Caller): Promise<Viewer | undefined> {
  const requestors = await requestorsInSight(term, caller);
  return requestors && { name: caller.name, requestors };
}
