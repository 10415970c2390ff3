import { setImmediate } from "node:timers/promises";
import { Refusal } from "../../../lib/base/refusal.js";
import { messageOf, quote } from "../../../lib/base/text.js";
import { type Turns, withPauses } from "../../../lib/base/turns.js";
import { checkJobInTurns } from "../../../lib/model/job/check-definition.js";
import { countTasks, isRepeat, type JobDefinition } from "../../../lib/model/job/definition.js";
import { Problems, refuseProblems } from "../../../lib/model/problems.js";
import { unshared } from "../../../lib/policy/repo-tasks.js";
import { decodeDefinition, decodeInTurns, encodeDefinition } from "../../../lib/wire/encoded-job.js";
import { JobService } from "../../../lib/wire/gen/allot/v1/job_service_pb.js";
import { EncodedSubmitJobRequestSchema } from "../../../lib/wire/gen/allot/v1/log_pb.js";
import type { Caller } from "../access/caller.js";
import type { RateLimit } from "../access/rate-limit.js";
import { tieToCommit } from "../repos/tie.js";
import { newJobId } from "../term/job-ids.js";
import type { Leadership } from "../term/leadership.js";
import type { Term } from "../term/term.js";
import { authorize, requireReferences } from "./check-job.js";
import { type Carried, readEarlierRun } from "./earlier-run.js";
import { definitionOf, findJob } from "./find-job.js";
import { KeyedMutex } from "./keyed-mutex.js";
import type { Handlers } from "./route.js";

const submitJob = { ...JobService.method.submitJob, input: EncodedSubmitJobRequestSchema };
const checkJob = { ...JobService.method.checkJob, input: EncodedSubmitJobRequestSchema };

/** The job service as this file serves it. On the wire it is the same. */
export const EncodedJobService = { ...JobService, method: { ...JobService.method, submitJob, checkJob } };

interface Offer {
  definition: JobDefinition;
  /** The bytes that it came as. */
  encoded?: Uint8Array;
  /** What its revision is to mean, whatever that names now. */
  commit?: string;
  isRerun?: boolean;
  carried?: Carried;
}

type Accepted = { jobId: string; warnings?: string[] };

export function jobWriters(
  leadership: Leadership,
  rate: RateLimit,
): Pick<Handlers<typeof EncodedJobService>, "submitJob" | "checkJob" | "rerunJob"> {
  const submitting = new KeyedMutex();
  const accept = (term: Term, offer: Offer, caller: Caller): Promise<Accepted> => {
    authorize(term, caller, offer.definition);
    // Keys and tags are looked up in the store, so a job must be stored before the next with the same is checked.
    return submitting.run(contestedBy(offer.definition), () => submit(term, offer, caller));
  };
  return {
    async submitJob({ job }, { caller }) {
      const term = leadership.current();
      rate.take(caller);
      const definition = await withPauses(readDefinition(job), setImmediate);
      const { jobId, warnings } = await accept(term, { definition, encoded: job }, caller);
      return { jobId, warnings, keyPrefix: term.freshKeys.prefix };
    },

    async checkJob({ job }, { caller }) {
      const term = leadership.current();
      rate.take(caller);
      const asked = await withPauses(readDefinition(job), setImmediate);
      authorize(term, caller, asked);
      const { definition, firstId } = await resolve(term, { definition: asked });
      const warnings = await requireReferences(term, caller, definition, { areFilesToCome: true });
      if (firstId) warnings.push(`its idempotencyKey is that of job ${firstId}, so nothing new would run`);
      const { superseded } = await term.run((core) => core.requireAcceptable(definition));
      for (const { id } of superseded) warnings.push(`it would supersede job ${id}`);
      const fits = await withPauses(term.core.fitsOf(definition.tasks), setImmediate);
      const { className } = term.core.classify(definition.requestor);
      return { className, tasks: countTasks(definition.tasks), fits, warnings };
    },

    async rerunJob(request, { caller }) {
      const { jobId, idempotencyKey, failed, taskIds } = request;
      const term = leadership.current();
      rate.take(caller);
      refuseProblems((problems) => problems.checkLabel(["idempotencyKey"], idempotencyKey));
      const { job } = await findJob(term, jobId);
      caller.requireRequestor(job.requestor);
      const first = await definitionOf(term, jobId);
      const carried = failed || taskIds.length > 0 ? await readEarlierRun(term, job, first, request) : undefined;
      const again = { ...first, idempotencyKey };
      // As it will be decoded, so that a repeat of this call is seen to be one.
      const definition = request.runSuperseded
        ? decodeDefinition(encodeDefinition({ ...again, runSuperseded: true }))
        : again;
      return accept(term, { ...offerAgain(definition), isRerun: true, carried }, caller);
    },
  };
}

/** In turns, so that a large job holds up neither the tick nor the heartbeats. */
function* readDefinition(bytes: Uint8Array | undefined): Turns<JobDefinition> {
  if (!bytes) throw new Refusal("INVALID_ARGUMENT", "job: is required");
  const problems = new Problems();
  let definition: JobDefinition;
  try {
    definition = yield* decodeInTurns(bytes, problems.within("job"));
  } catch (error) {
    if (error instanceof Refusal) throw error;
    throw new Refusal("INVALID_ARGUMENT", `job: is not an allot.v1.JobDefinition: ${messageOf(error)}`);
  }
  problems.refuseIfAny();
  yield* checkJobInTurns(problems, definition);
  problems.refuseIfAny();
  return definition;
}

/** A run at a commit would otherwise only take the outcome of the first. */
function offerAgain(definition: JobDefinition): Offer {
  const { commit, kind, tasks } = definition;
  if (!commit) return { definition };
  const again = { ...definition, tasks: tasks.map((task) => unshared(task, commit)) };
  return { definition: kind === "try" ? again : { ...again, kind: "forced" }, commit };
}

function contestedBy({ requestor, idempotencyKey, basis }: JobDefinition): string[] {
  return Object.entries({ idempotencyKey, basis }).flatMap(([field, value]) =>
    value ? `${requestor}\0${field}\0${value}` : [],
  );
}

/** Ties it to its commit, and compares it with the stored jobs. With `firstId`, it is a repeat of that job. */
async function resolve(
  term: Term,
  { definition: asked, commit }: Offer,
): Promise<{ definition: JobDefinition; firstId?: string }> {
  const { requestor, idempotencyKey, basis, tag, repo } = asked;
  const mayBeStored = idempotencyKey !== "" && !term.freshKeys.claim(idempotencyKey);
  const first = mayBeStored && (await term.read((history) => history.jobWithKey(requestor, idempotencyKey)));
  // A repeat means the commit that the first did, although its ref may have moved since.
  const known = first ? first.definition.commit : commit;
  const definition = repo
    ? await tieToCommit(await term.followers.mirrorOf(repo), asked, known)
    : { ...asked, commit: undefined };
  if (first) {
    if (isRepeat(first.definition, repo ? decodeDefinition(encodeDefinition(definition)) : definition))
      return { definition, firstId: first.id };
    throw new Refusal(
      "ALREADY_EXISTS",
      `idempotencyKey: ${quote(idempotencyKey)} belongs to job ${first.id}, whose definition differs`,
    );
  }
  const successor = basis && !asked.runSuperseded && (await term.read((history) => history.successorOf(definition)));
  if (successor) {
    const order = asked.tagOrder === undefined ? "" : `, whose tagOrder is not below ${asked.tagOrder}`;
    throw new Refusal(
      "FAILED_PRECONDITION",
      `tag: ${quote(tag)} of basis ${quote(basis)} was superseded by job ${successor}${order}; --run-superseded, or the field runSuperseded, runs it all the same`,
    );
  }
  return { definition };
}

async function submit(term: Term, offer: Offer, caller: Caller): Promise<Accepted> {
  const { definition, firstId } = await resolve(term, offer);
  if (firstId) return { jobId: firstId };
  const warnings = await requireReferences(term, caller, definition);
  const checked = { ...offer, definition, encoded: offer.definition.commit ? undefined : offer.encoded };
  const accepted = await term.loop.withRoom(offer.encoded?.length ?? 0, () => enter(term, checked, caller));
  return { ...accepted, warnings: [...warnings, ...(accepted.warnings ?? [])] };
}

async function enter(term: Term, { definition, encoded, isRerun, carried }: Offer, caller: Caller): Promise<Accepted> {
  const { batch } = term.loop;
  const accepted = await term.run((core, now) => {
    if (isRerun) core.refuseIfSuperseding(definition);
    if (definition.repo) core.repoNamed(definition.repo);
    else if (encoded) batch.encodings.set(definition, encoded);
    const jobId = newJobId(now);
    const job = core.submitJob({ id: jobId, definition, submittedAt: now, submittedBy: caller.name });
    if (carried) core.carryOver(job, carried, now);
    return { jobId, warnings: core.jobs.has(jobId) ? core.warningsAboutJob(job) : [] };
  });
  const refusal = batch.refusals.get(accepted.jobId);
  if (refusal) throw new Refusal("INVALID_ARGUMENT", `job: ${refusal}`);
  return accepted;
}
