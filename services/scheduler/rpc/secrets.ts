import pLimit from "p-limit";
import { isSame } from "../../../lib/base/json.js";
import { Refusal } from "../../../lib/base/refusal.js";
import { compareText, plural, quote } from "../../../lib/base/text.js";
import { BOUNDS } from "../../../lib/model/bounds.js";
import { checkSecretName, checkSecretValue, type StoredSecret } from "../../../lib/model/job/secret.js";
import { checkPatterns } from "../../../lib/model/pattern.js";
import { refuseProblems } from "../../../lib/model/problems.js";
import { toTimestamp } from "../../../lib/wire/basics.js";
import type { SecretService } from "../../../lib/wire/gen/allot/v1/secret_service_pb.js";
import { type Keyring, type Keys, UNOPENED } from "../access/keyring.js";
import type { Leadership } from "../term/leadership.js";
import type { Term } from "../term/term.js";
import type { Handlers } from "./route.js";

/** A shorter value is likely to be in logs by chance, and its mask there gives it away. */
const SHORTEST_SAFE = 8;

export function secretHandlers(leadership: Leadership, keyring: Keyring): Handlers<typeof SecretService> {
  // Two that each made a key would write over each other's.
  const oneAtATime = pLimit(1);
  return {
    setSecret: ({ name, value, ...request }, { caller }) =>
      oneAtATime(async () => {
        const term = leadership.current();
        const old = term.secrets.get(name);
        const requestors = request.requestors.length > 0 ? request.requestors : (old?.requestors ?? []);
        const allowPatches = request.allowPatches || (request.requestors.length === 0 && old?.allowPatches === true);
        refuseProblems((problems) => {
          checkSecretName(problems, ["name"], name);
          checkSecretValue(problems, value);
          checkPatterns(problems.within("requestors"), requestors);
          if (requestors.length === 0) problems.add(["requestors"], "a new secret needs at least one pattern");
        });
        if (!old && term.secrets.size >= BOUNDS.secrets)
          throw new Refusal("RESOURCE_EXHAUSTED", `there are ${BOUNDS.secrets} secrets already`);
        const keys = await keyring.readForSealing();
        const secret = await term.change(caller.name, `set secret ${name} for ${requestors.join(" ")}`, (_, setAt) =>
          keep(term, { name, requestors, allowPatches, setBy: caller.name, setAt, sealed: keys.seal(name, value) }),
        );
        const [oldest = secret] = term.secrets.values();
        const warnings = [
          old &&
            !isSame(old.requestors, requestors) &&
            `it replaces the secret of ${old.requestors.map(quote).join(", ")}; two teams need two names, and a task can say ${name}=OTHER_NAME`,
          value.length < SHORTEST_SAFE && "so short a value will be masked wherever a log or a result has it by chance",
          keys.open(oldest.name, oldest.sealed) === undefined &&
            `${keyring.path} does not open the secret ${oldest.name}`,
        ];
        return { secret: listed(secret, keys), warnings: warnings.flatMap((it) => it || []) };
      }),

    async listSecrets() {
      const term = leadership.current();
      const [keys, secrets] = [await keyring.read(), await term.run(() => [...term.secrets.values()])];
      return { secrets: secrets.sort((a, b) => compareText(a.name, b.name)).map((it) => listed(it, keys)) };
    },

    removeSecret({ name }, { caller }) {
      const term = leadership.current();
      return term.change(caller.name, `remove secret ${name}`, () => {
        if (!term.secrets.delete(name)) throw new Refusal("NOT_FOUND", `there is no secret ${quote(name)}`);
        term.loop.batch.secrets.set(name, undefined);
        return {};
      });
    },

    rekeySecrets: ({ generate }, { caller }) =>
      oneAtATime(async () => {
        const [term, keys] = [leadership.current(), await keyring.readForSealing(generate)];
        return term.change(caller.name, "encrypt the secrets again", () => {
          const left: string[] = [];
          for (const secret of term.secrets.values()) {
            const value = keys.open(secret.name, secret.sealed);
            if (value === undefined) left.push(secret.name);
            else keep(term, { ...secret, sealed: keys.seal(secret.name, value) });
          }
          const others = left.length > 1 ? `, like ${plural(left.length - 1, "other")},` : "";
          const warnings = left.slice(0, 1).map((name) => `${name}${others} is left as it was: ${UNOPENED}`);
          return { secrets: term.secrets.size - left.length, warnings };
        });
      }),
  };
}

function keep(term: Term, secret: StoredSecret): StoredSecret {
  term.secrets.set(secret.name, secret);
  term.loop.batch.secrets.set(secret.name, secret);
  return secret;
}

function listed({ name, requestors, allowPatches, setBy, setAt, sealed }: StoredSecret, keys: Keys) {
  const problem = keys.open(name, sealed) === undefined ? UNOPENED : "";
  return { name, requestors: [...requestors], allowPatches, setBy, setAt: toTimestamp(setAt), problem };
}
