import { afterAll, beforeAll, expect, test } from "vitest";
import { button, card, confirm, faultsOf, sees, sharedBrowser } from "../support/browser.js";
import { IdentityProvider } from "../support/identity-provider.js";
import { runAs, sha256Of, TeamCluster } from "../support/teams.js";

const [cluster, provider] = [new TeamCluster(), new IdentityProvider()];
const open = sharedBrowser();
const CLIENTS = {
  public: { clientId: "public" },
  confidential: { clientId: "confidential", clientSecretFile: "client.secret" },
};

function configFor(client) {
  const rules = [
    { claims: { groups: "ops" }, role: "admin" },
    { claims: { groups: "land" }, role: "submitter", requestors: ["land"] },
  ];
  return { issuers: [{ name: "Acme", url: provider.url, scopes: ["groups"], rules, ...client }] };
}

beforeAll(async () => {
  await provider.start();
  cluster.write("client.secret", "a secret of the client\r\n");
  await cluster.start({ slots: 1, config: configFor(CLIENTS.public) });
  const redirect_uris = [`http://${cluster.http}/`];
  provider.clients.push(
    { client_id: "public", token_endpoint_auth_method: "none", redirect_uris },
    { client_id: "confidential", client_secret: "a secret of the client", redirect_uris },
  );
  await provider.rotate();
  for (const requestor of ["land", "diff"]) await runAs(cluster, `${requestor}-bot`, { argv: ["true"] });
});
afterAll(() => Promise.all([cluster.stop(), provider.stop()]));

async function atProvider(path) {
  const page = await open(cluster, path);
  // The provider's own pages ask for a font from elsewhere.
  await page.route(
    (url) => url.hostname !== "127.0.0.1",
    (route) => route.abort(),
  );
  await button(page, "Sign in with Acme").click();
  return page;
}

async function signIn(login, path) {
  const page = await atProvider(path);
  await page.locator("[name=login]").fill(login);
  await page.locator("[name=password]").fill("any");
  await button(page, "Sign-in").click();
  await button(page, "Continue").click();
  await page.waitForURL(`http://${cluster.http}/**`);
  return page;
}

test.for(Object.keys(CLIENTS))(
  "a %s client signs in, comes back to its page, and sees its team's jobs",
  async (name) => {
    await cluster.reload({ ...cluster.config, ...configFor(CLIENTS[name]) });
    const page = await signIn("land@acme.example", "jobs");
    await sees(page.locator("body"), /Acme:land@acme.example \(submitter\).*land-bot/);
    expect(await page.locator("body").innerText()).not.toMatch(/diff-bot|Secrets/);
    expect(page.url()).toBe(`http://${cluster.http}/#/jobs`);
    await button(page, "Sign out").click();
    await button(page, "Sign in with Acme").waitFor();
    expect(await faultsOf(page)).toEqual([]);
  },
);

test("someone whom no rule admits, who cancels, or who is sent a forged reply is told why", async () => {
  await sees((await signIn("guest@acme.example", "")).getByRole("alert"), 'matches a JWT with groups="all,guest"');
  const cancelling = await atProvider("");
  await cancelling.getByRole("link", { name: "Cancel" }).click();
  await sees(cancelling.getByRole("alert"), /cannot sign in with Acme: End-User aborted/);
  const forged = await atProvider("");
  await forged.locator("[name=login]").waitFor();
  await forged.goto(`http://${cluster.http}/?code=stolen&state=theirs&iss=${provider.url}`);
  await sees(forged.getByRole("alert"), /cannot sign in with Acme: .*state/);
});

test("an admin sets a secret and removes it, and the page never shows its value", async () => {
  const page = await signIn("ops@acme.example", "secrets");
  const form = card(page, "Set a secret");
  await form.getByLabel("Name").fill("NPM_TOKEN ");
  await form.getByLabel("Requestors").fill("land, ktf");
  await form.getByLabel("Value").fill("correct horse\n");
  await button(form, "Set").click();
  await sees(page.getByRole("table"), /NPM_TOKEN land, ktf do not get it .* Acme:ops@acme.example/);
  expect(await form.getByLabel("Value").inputValue()).toBe("");
  expect(await faultsOf(page)).toEqual([]);
  if (process.env.SCREENSHOTS) await page.screenshot({ path: `${process.env.SCREENSHOTS}/secrets.png` });
  const { log } = await runAs(cluster, "ktf", { secrets: ["NPM_TOKEN"], script: 'printf %s "$NPM_TOKEN" | sha256sum' });
  expect(log).toContain(sha256Of("correct horse"));
  await confirm(page, "Remove");
  await sees(page.locator("main"), "There are no secrets.");
});
