// Which tasks may have a secret. That is checked at a submit, and again whenever a value is handed out, since tasks are
// also added by tasks, schedules and repos, and a secret may have changed hands meanwhile.

import { Refusal } from "../../../lib/base/refusal.js";
import { quote } from "../../../lib/base/text.js";
import type { JobDefinition } from "../../../lib/model/job/definition.js";
import { partsOfEntry, type StoredSecret } from "../../../lib/model/job/secret.js";
import { Requestors } from "../../../lib/model/pattern.js";
import { refuseProblems } from "../../../lib/model/problems.js";
import type { WorkerService } from "../../../lib/wire/gen/allot/v1/worker_service_pb.js";
import { attemptIdFromWire } from "../../../lib/wire/worker.js";
import { type Keyring, UNOPENED } from "../access/keyring.js";
import type { Leadership } from "../term/leadership.js";
import type { Term } from "../term/term.js";
import { workerOfCaller } from "./own-work.js";
import type { Handlers } from "./route.js";

type Asker = Pick<JobDefinition, "requestor" | "tasks" | "patch">;

const owners = new WeakMap<StoredSecret, Requestors>();

function secretOf(term: Term, name: string, requestor: string): StoredSecret | undefined {
  const secret = term.secrets.get(name);
  if (secret && !owners.has(secret)) owners.set(secret, new Requestors(secret.requestors));
  return secret && owners.get(secret)?.has(requestor) ? secret : undefined;
}

/** The same whether it is another's or nobody's. */
function noSuchSecret(name: string, requestor: string): string {
  return `requestor ${quote(requestor)} has no secret ${quote(name)}; an admin sets one with \`allot secret set\``;
}

function whyWithheld({ name, allowPatches }: StoredSecret, { patch }: Asker): string | undefined {
  return patch && !allowPatches ? `the secret ${name} is withheld, since the job has a patch` : undefined;
}

/** Returns warnings. */
export function requireSecrets(term: Term, job: Asker): string[] {
  const found = new Map<string, StoredSecret | undefined>();
  refuseProblems((problems) => {
    job.tasks.forEach(({ secrets }, place) => {
      secrets?.forEach((entry, index) => {
        const { name } = partsOfEntry(entry);
        if (!found.has(name)) found.set(name, secretOf(term, name, job.requestor));
        if (!found.get(name)) problems.add(["tasks", place, "secrets", index], noSuchSecret(name, job.requestor));
      });
    });
  });
  return [...found.values()].flatMap((secret) => (secret && whyWithheld(secret, job)) ?? []);
}

export function taskSecretHandlers(
  leadership: Leadership,
  keyring: Keyring,
): Pick<Handlers<typeof WorkerService>, "readSecrets"> {
  const deny = (why: string): never => {
    throw new Refusal("PERMISSION_DENIED", why);
  };
  return {
    async readSecrets(request, call) {
      const term = leadership.current();
      const keys = await keyring
        .read()
        .catch(() => deny("the scheduler cannot read its key file; `allot secret list` tells an admin why"));
      return term.run((core) => {
        // Not even an admin, unless it is that very worker.
        const worker = workerOfCaller(term, call);
        const { step } = (worker && core.attemptOn(worker, attemptIdFromWire(request.attempt)))?.task ?? {};
        if (!step) throw new Refusal("NOT_FOUND", "the attempt is not live on this worker");
        const job = step.job.submission.definition;
        const [values, notes] = [new Map<string, string>(), new Set<string>()];
        for (const { variable, name } of step.definition.secrets?.map(partsOfEntry) ?? []) {
          const secret = secretOf(term, name, job.requestor) ?? deny(noSuchSecret(name, job.requestor));
          const note = whyWithheld(secret, job);
          if (note) notes.add(note);
          else values.set(variable, keys.open(name, secret.sealed) ?? deny(`secret ${name}: ${UNOPENED}`));
        }
        return { values: Object.fromEntries(values), notes: [...notes] };
      });
    },
  };
}
