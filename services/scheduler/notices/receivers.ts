import type { Core } from "../../../lib/core/core.js";
import type { FarmEvent } from "../../../lib/model/farm/event.js";
import type { StoredSecret } from "../../../lib/model/job/secret.js";
import { type Keyring, UNOPENED } from "../access/keyring.js";
import { commitStatusReceiver, keyOfRepo, repoOf } from "./commit-status.js";
import type { CourierParts } from "./courier.js";
import type { Receiver } from "./receiver.js";

export interface Audience {
  webhooks: readonly Receiver[];
  dashboardUrl: string;
  keyring: Keyring;
}

/** The webhooks of the config file, and the repos that have a status as of now. */
export function receiversIn(
  { repos }: Core,
  secrets: ReadonlyMap<string, StoredSecret>,
  { webhooks, dashboardUrl, keyring }: Audience,
): Pick<CourierParts, "receiversOf" | "receiverWith"> {
  const reveal = async (name: string): Promise<string> => {
    const secret = secrets.get(name);
    const value = secret && (await keyring.read()).open(name, secret.sealed);
    if (value === undefined) throw new Error(`secret ${name}: ${secret ? UNOPENED : "there is none"}`);
    return value;
  };
  const ofRepo = (name = ""): Receiver | undefined => {
    const status = repos.get(name)?.stored.definition.status;
    return status && commitStatusReceiver(name, status, { dashboardUrl, reveal });
  };
  return {
    receiversOf(event: FarmEvent) {
      const own = ofRepo(repoOf(event));
      return own ? [...webhooks, own] : webhooks;
    },
    receiverWith: (key) =>
      webhooks.find((webhook) => webhook.key === key) ??
      ofRepo([...repos.keys()].find((name) => keyOfRepo(name) === key)),
  };
}
