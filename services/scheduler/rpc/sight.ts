// What a token that sees only some requestors may reach. To it, the work of the others does not exist.

import { Refusal } from "../../../lib/base/refusal.js";
import { quote } from "../../../lib/base/text.js";
import { isJobId } from "../../../lib/model/job/definition.js";
import type { Viewer } from "../../../lib/storage/files.js";
import type { Caller } from "../access/caller.js";
import type { Term } from "../term/term.js";
import { findJob, refuseUnknown } from "./find-job.js";

const PART_OF_ID = /^[0-9a-z]{4,25}$/;
const IDS_NAMED = 3;

/** The whole id of the job that the caller means by it, which may be only its start or its end. */
export async function jobInSight(term: Term, caller: Caller, typed: string): Promise<string> {
  const id = typed.trim().toLowerCase();
  if (PART_OF_ID.test(id)) {
    const requestors = await requestorsInSight(term, caller);
    const ids = await term.read((history) => history.idsLike(id, IDS_NAMED, requestors));
    if (ids.length <= 1) return ids[0] ?? refuseUnknown(typed);
    throw new Refusal(
      "INVALID_ARGUMENT",
      `several jobs' ids start or end with ${quote(typed)}, such as ${ids.join(", ")}`,
    );
  }
  if (/^[0-9a-z]{1,3}$/.test(id))
    throw new Refusal("NOT_FOUND", `there is no job ${quote(typed)}; a part of an id takes four characters`);
  const whole = isJobId(id) ? id : typed;
  if (!caller.seen) return whole;
  const requestor = term.core.jobs.get(whole)?.requestor.name ?? (await findJob(term, whole)).job.requestor;
  return caller.sees(requestor) ? whole : refuseUnknown(whole);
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
