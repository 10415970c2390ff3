import { Code } from "@connectrpc/connect";
import type { VNode } from "preact";
import { hasCode } from "../common/api.js";
import { usePoll } from "../common/poll.js";
import { storedToken, storeToken } from "../common/session.js";
import { leaveToSignIn, listIssuers } from "../common/single-sign-on.js";
import { ActionButton, Form } from "../widgets/controls.js";
import { Page, Problem } from "../widgets/layout.js";

interface SignInProps {
  /** Of the token that the page has, and of a sign-in with a provider. */
  refusal: unknown;
  fault: unknown;
  onSignIn(): void;
}

export function SignInPage({ refusal, fault, onSignIn }: SignInProps): VNode {
  const { issuers = [] } = usePoll(listIssuers, [], { isFinal: () => true }).data ?? {};
  const signIn = (fields: FormData): void => {
    // What a paste brings with it could not go into a header.
    storeToken(String(fields.get("token")).replace(/[^!-~]/g, ""), fields.has("remember"));
    onSignIn();
  };
  return (
    <Page title="Sign in">
      <Form kind="card narrow" onSubmit={signIn}>
        <Problem error={fault || ((storedToken() !== null || hasCode(refusal, Code.PermissionDenied)) && refusal)} />
        {issuers.map((issuer) => (
          <ActionButton key={issuer} label={`Sign in with ${issuer}`} act={() => leaveToSignIn(issuer)} />
        ))}
        <p>
          An admin makes a token with <code>allot token add</code>.
        </p>
        <label class="field">
          Token
          <input name="token" type="password" autocomplete="current-password" required />
        </label>
        <label class="field">
          <input name="remember" type="checkbox" />
          Remember it in this browser
        </label>
        <div>
          <button type="submit" class="primary">
            Sign in
          </button>
        </div>
      </Form>
    </Page>
  );
}
