// The browser's half of signing in with a provider. The scheduler's is in http/sign-in.ts.

import { storeToken } from "./session.js";

const KEY = "allot-sign-in";

async function call<Answer>(path: string, form?: Record<string, string>): Promise<Answer> {
  const response = await fetch(path, form && { method: "POST", body: new URLSearchParams(form) });
  if (!response.ok) throw new Error((await response.text()).trim());
  return response.json();
}

export function listIssuers(): Promise<{ issuers: string[] }> {
  return call("sign-in");
}

export async function leaveToSignIn(issuer: string): Promise<void> {
  const page = new URL(".", location.href).href;
  const { url, ...ties } = await call<{ url: string }>("sign-in/start", { issuer, page });
  sessionStorage.setItem(KEY, JSON.stringify({ ...ties, issuer, hash: location.hash }));
  location.assign(url);
}

/** If the provider has just sent the browser back, stores the token and returns to where the user was. */
export async function finishSignIn(): Promise<void> {
  const [begun, page] = [sessionStorage.getItem(KEY), location.href];
  if (!begun || !new URLSearchParams(location.search).has("state")) return;
  const { hash, ...ties } = JSON.parse(begun);
  sessionStorage.removeItem(KEY);
  history.replaceState(null, "", `${location.pathname}${hash}`);
  storeToken((await call<{ token: string }>("sign-in/finish", { ...ties, page })).token, false);
}
