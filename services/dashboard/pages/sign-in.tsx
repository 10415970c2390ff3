import { Code } from "@connectrpc/connect";
import type { VNode } from "preact";
import { hasCode } from "../common/api.js";
import { storedToken, storeToken } from "../common/session.js";
import { Form } from "../widgets/controls.js";
import { Page, Problem } from "../widgets/layout.js";

export function SignInPage({ refusal, onSignIn }: { refusal: unknown; onSignIn(): void }): VNode {
  const signIn = (fields: FormData): void => {
    // What a paste brings with it could not go into a header.
    storeToken(String(fields.get("token")).replace(/[^!-~]/g, ""), fields.has("remember"));
    onSignIn();
  };
  return (
    <Page title="Sign in">
      <Form kind="card narrow" onSubmit={signIn}>
        {(storedToken() !== null || hasCode(refusal, Code.PermissionDenied)) && <Problem error={refusal} />}
        <p>
          An admin makes a token with <code>allot token new</code>.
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
