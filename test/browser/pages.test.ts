// Every page, on a cluster with tokens whose names are all markup. SCREENSHOTS=DIR keeps a picture of each.

import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { Client } from "allot-scheduler";
import { afterAll, beforeAll, expect, test } from "vitest";
import { button, card, faultsOf, sees, sharedBrowser } from "../support/browser.js";
import { GitRepo, numbered } from "../support/git-repo.js";
import { RealCluster } from "../support/real-cluster.js";

const MARKUP = "<img src=x class=injected>";
const cluster = new RealCluster();
const open = sharedBrowser();
/** With what each shows once it is loaded. */
const pages = {};

beforeAll(async () => {
  const tokens = ["admin", "viewer", "worker"].map((role) => ({
    ...{ name: role, role },
    sha256: createHash("sha256").update(`secret-${role}`).digest("hex"),
  }));
  cluster.env.ALLOT_TOKEN = "secret-admin";
  const settings = { percents: { land: 70, [MARKUP]: 30 }, requestors: [{ pattern: MARKUP, className: MARKUP }] };
  await cluster.start({ config: { tokens, settings } });
  await cluster.startWorker({ slots: 2, name: MARKUP, offer: ["--label", `os=${MARKUP}`] });

  const client = new Client({ server: cluster.address, token: "secret-admin" });
  const tasks = [
    { id: MARKUP, script: `echo '${MARKUP}' | tee '${MARKUP}.html' >&2; exit 1`, outputs: ["*.html"] },
    { id: "after", needs: [MARKUP], argv: ["true"] },
  ];
  const job = await client.submit({ requestor: MARKUP, name: MARKUP, tasks });
  await client.schedules.add({ name: MARKUP, cron: "@yearly", job: { requestor: MARKUP, tasks } });
  client.close();
  new GitRepo(cluster.path("app.git")).push(
    numbered(1, 6, (place) => place === 4 && { name: MARKUP, files: { broken: "" } }),
  );
  const repo = { name: "app", url: "app.git", requestor: "land", tasks: [{ id: "unit", script: "[ ! -e broken ]" }] };
  await cluster.ok("repo", "add", cluster.write("app.json", repo));

  Object.assign(pages, {
    "": "Slots over time",
    jobs: MARKUP,
    [`jobs/${job.id}`]: new RegExp(`Graph.*Attempt 1 failed.*${MARKUP}`),
    submit: "A job file",
    workers: `os=${MARKUP}`,
    repos: "app",
    "repos/app": new RegExp(`Culprits .* unit \\w+ ${MARKUP} .*Commits .* ! ${MARKUP}`),
    schedules: MARKUP,
    usage: MARKUP,
    "usage?by=requestor": MARKUP,
    settings: new RegExp(`History.*${MARKUP}`),
    nowhere: "No such page",
  });
});
afterAll(() => cluster.stop());

async function signIn(page, token) {
  await page.getByLabel("Token").fill(token);
  await button(page, "Sign in").click();
}

test.for([
  ["light", 1_280],
  ["dark", 1_280],
  ["light", 360],
])("in %s at %i pixels, each page is accessible, fits, and shows markup as text", async ([colorScheme, width]) => {
  const page = await open(cluster, "", { colorScheme, viewport: { width, height: 800 } });
  await page.getByLabel("Token").waitFor();
  expect(await faultsOf(page)).toEqual([]);
  await signIn(page, "secret-admin");
  for (const [index, [path, text]] of Object.entries(pages).entries()) {
    await page.goto(`http://${cluster.http}/#/${path}`);
    await sees(page.getByRole("main"), text);
    if (process.env.SCREENSHOTS)
      await page.screenshot({
        path: `${process.env.SCREENSHOTS}/${colorScheme}-${width}-${index}.png`,
        fullPage: true,
      });
    expect.soft(await faultsOf(page), path).toEqual([]);
    expect(await page.locator(".injected").count()).toBe(0);
  }
});

test("a task's output is downloaded and its log opened, under the token and never as a page", async () => {
  const page = await open(
    cluster,
    Object.keys(pages).find((path) => path.startsWith("jobs/")),
  );
  await signIn(page, "secret-viewer");
  const downloading = page.waitForEvent("download");
  await page.getByRole("list", { name: "Outputs" }).getByRole("link").click();
  expect(readFileSync(await (await downloading).path(), "utf8")).toBe(`${MARKUP}\n`);
  await page.getByRole("link", { name: "As plain text" }).click();
  await page.waitForURL(/\/log\?/);
  expect([await page.locator("pre").innerText(), await page.locator(".injected").count()]).toEqual([`${MARKUP}\n`, 0]);
});

test("a wrong token is refused, a viewer is offered no change, and a revoked token signs out", async () => {
  const page = await open(cluster, "workers");
  await signIn(page, "guess");
  await sees(page.getByRole("alert"), /token/);
  await signIn(page, "secret-worker");
  await sees(page.getByRole("alert"), /may not/);
  await signIn(page, " secret-viewer\u200b");
  await sees(card(page, "Table of workers"), MARKUP);
  for (const [path, text] of Object.entries(pages).filter(([path]) => path !== "submit")) {
    await page.goto(`http://${cluster.http}/#/${path}`);
    await sees(page.getByRole("main"), text);
    expect(await page.getByRole("main").getByRole("button").allInnerTexts(), path).toEqual([]);
  }
  expect(await page.context().cookies()).toEqual([]);
  await cluster.ok("token", "revoke", "viewer");
  await sees(page.getByRole("alert"), "revoked");
});
