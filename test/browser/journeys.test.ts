import { expect, test } from "vitest";
import { button, card, confirm, sees, sharedBrowser } from "../support/browser.js";
import { sharedCluster } from "../support/fixtures.js";
import { until } from "../support/real-cluster.js";

const cluster = sharedCluster({ slots: 2 });
const open = sharedBrowser();

test("a new cluster says what to do on each page", async () => {
  const page = await open(cluster);
  const hints = {
    Jobs: "no jobs yet",
    Repos: "allot repo add",
    Schedules: "allot schedule add",
    Overview: "allot run",
  };
  for (const [name, hint] of Object.entries(hints)) {
    await page.getByRole("navigation").getByRole("link", { name }).click();
    await sees(page.getByRole("main"), hint);
  }
  await page.goto(`http://${cluster.http}/#/jobs/nope`);
  await sees(page.getByRole("alert"), 'no job "nope"');
});

test("submit a job, watch it finish, read its output, and change the percents after a preview", async () => {
  const page = await open(cluster, "jobs");
  await page.getByRole("link", { name: "Submit a job" }).click();
  const file = (field) => `requestor: land-bot
tasks:
  - id: build
    script: echo compiling; ${until("go")}; echo linked
  - { id: test, ${field}: [build], array: { count: 3 }, script: 'echo "shard $ALLOT_INDEX passed"' }`;
  await page.getByRole("textbox").fill(file("neds"));
  await button(page, "Submit").click();
  await sees(page.getByRole("alert"), /5: tasks\[1\].neds: unknown field; did you mean "needs"/);
  await page.getByRole("textbox").fill(file("needs"));
  await button(page, "Submit").click();

  await sees(card(page, "Output"), /^compiling ?$/);
  await sees(card(page, "Why it waits"), /test 3 needs/);
  cluster.write("go");
  await sees(card(page, "Summary"), "4 tasks: 4 succeeded");
  await sees(card(page, "Output"), "compiling linked");
  await card(page, "Tasks").getByRole("link", { name: "test[2]" }).click();
  const shared = await open(cluster, page.url().split("#/")[1]);
  await sees(card(shared, "Output"), "shard 2 passed");

  await cluster.ok("run", "--requestor", "diff-bot", "--", "true");
  await page.getByRole("link", { name: "Settings" }).click();
  await page.getByLabel("Percent of land").fill("140");
  await button(page, "Preview").click();
  await sees(card(page, "Table of the preview by class"), "land 4 61.5% → 84.8%");
  expect((await cluster.client.admin.settings()).percents.land).toBe(40);
  await button(page, "Save").click();
  await sees(card(page, "History"), /anonymous percents .*land=140/);
  expect((await cluster.client.admin.settings()).percents.land).toBe(140);
  await page.getByRole("link", { name: "Overview" }).click();
  await sees(card(page, "Shares now"), "land 70%");
});

test("a rule is tried before it is saved, and a faulty one is refused with the edits kept", async () => {
  const page = await open(cluster, "settings");
  await page.getByLabel("Pattern of rule 1", { exact: true }).fill("^ana$");
  await page.getByLabel("Class of rule 1", { exact: true }).selectOption("diff");
  await page.getByRole("textbox", { name: "Requestor", exact: true }).fill("ana");
  await sees(card(page, "Test a requestor"), "Class diff, by the rule ^ana$");
  await page.getByLabel("Pattern of rule 1", { exact: true }).fill("(");
  await button(page, "Save").click();
  await sees(card(page, "Unsaved changes").getByRole("alert"), "requestors[0].pattern");
  expect(await page.getByLabel("Pattern of rule 1", { exact: true }).inputValue()).toBe("(");
});

test("a job of 100,000 tasks is read a page at a time, shows its loan, and is killed and rerun", async () => {
  const tasks = [{ id: "fuzz", array: { count: 100_000 }, script: until("never") }];
  const id = await cluster.submit({ requestor: "sandbox", tasks });
  const page = await open(cluster);
  await sees(card(page, "Shares now"), /sandbox \S+ 100% 2 1\.\d 99,998/);
  const sizes = [];
  page.on("response", (response) =>
    response.body().then(
      (body) => sizes.push(body.length),
      () => {},
    ),
  );
  await page.goto(`http://${cluster.http}/#/jobs/${id}`);
  await page.getByRole("link", { name: "Next page" }).click();
  await sees(card(page, "Table of tasks"), /Timeline Ran fuzz\[50\] .* fuzz\[99\] waiting ?$/);
  await page.getByLabel("Task or array").fill("fuzz[99999]");
  await page.keyboard.press("Enter");
  await sees(card(page, "Table of tasks"), /Ran fuzz\[99999\] waiting ?$/);
  expect(Math.max(...sizes)).toBeLessThan(100_000);

  await confirm(page, "Kill");
  await sees(card(page, "Summary"), "100,000 killed");
  await confirm(page, "Rerun");
  await sees(card(page, "Summary"), "99,998 waiting, 2 running");
  await cluster.client.job(page.url().split("/").at(-1)).kill();
});

test("a deep graph is drawn with its shortest needs only", async () => {
  const needsOf = (index) =>
    [...new Set([0, 1, index - 1])].filter((it) => it >= 0 && it < index).map((it) => `t${it}`);
  const tasks = Array.from({ length: 130 }, (_, index) => ({
    id: `t${index}`,
    needs: needsOf(index),
    handler: "none",
  }));
  const id = await cluster.submit({ tasks });
  const page = await open(cluster, `jobs/${id}?task=t2`);
  await sees(card(page, "Graph"), /130 of 130 tasks, with 1\d\d of their needs/);
  expect(await card(page, "Graph").locator("[aria-current=true]").textContent()).toMatch(/^t2:/);
  await cluster.client.job(id).kill();
});

test("a form whose edit was typed back follows the stored settings again", async () => {
  const page = await open(cluster, "settings");
  for (const text of ["33", "0"]) await page.getByLabel("Threshold").fill(text);
  await cluster.ok("admin", "rebalance", "set", "--threshold", "17");
  await expect.poll(() => page.getByLabel("Threshold").inputValue()).toBe("17");
});

test("by keyboard alone, a worker is drained and reinstated", async () => {
  const page = await open(cluster);
  const choose = async (name) => {
    await page.getByText(name, { exact: true }).first().waitFor();
    for (let presses = 0; (await page.evaluate(() => document.activeElement.textContent)) !== name; presses++) {
      expect(presses).toBeLessThan(30);
      await page.keyboard.press("Tab");
    }
    await page.keyboard.press("Enter");
  };
  for (const name of ["Workers", "Drain", "Drain"]) await choose(name);
  await sees(card(page, "Table of workers"), "w1 offline");
  await choose("Reinstate");
  await sees(card(page, "Table of workers"), "w1 active");
});

test("a schedule is paused, resumed and removed", async () => {
  await cluster.client.schedules.add({
    name: "yearly",
    cron: "@yearly",
    job: { requestor: "land", tasks: [{ id: "a", argv: ["true"] }] },
  });
  const page = await open(cluster, "schedules");
  await button(page, "Pause").click();
  await sees(page.getByRole("main"), "paused");
  await button(page, "Resume").click();
  await button(page, "Pause").waitFor();
  await confirm(page, "Remove");
  await sees(page.getByRole("main"), "There are no schedules");
});

test("a class is put under another, and the overview shows the tree and who holds the scarce thing", async () => {
  await cluster.ok("admin", "class", "add", "ml", "--percent", "30");
  await cluster.ok("admin", "class", "add", "train", "--percent", "30", "--requestor", "^train");
  const page = await open(cluster, "settings");
  await page.getByLabel("Parent of train").fill("ml");
  await button(page, "Save").click();
  await expect.poll(async () => (await cluster.client.admin.settings()).parents).toEqual({ train: "ml" });

  await cluster.startWorker({ name: "big", slots: 4, offer: ["--resource", "gpu=2"] });
  const tasks = [{ id: "fit", array: { count: 5 }, resources: { gpu: 1 }, script: until("never") }];
  const id = await cluster.submit({ requestor: "train-bot", tasks });
  await page.getByRole("link", { name: "Overview" }).click();
  await sees(card(page, "Table of shares"), /ml .* train /);
  await sees(card(page, "Table of scarce things"), /gpu \(2\) ml 2 2 train 2 2/);
  await cluster.client.job(id).kill();
});

test("usage is read by class, then by that class's requestors, and downloaded", async () => {
  const page = await open(cluster, "usage");
  await card(page, "Table of usage").getByRole("link", { name: "land", exact: true }).click();
  await sees(card(page, "Table of usage"), /^Requestor .* land-bot /);
  const link = await page.getByRole("link", { name: "Download CSV" }).getAttribute("href");
  expect(decodeURIComponent(link)).toMatch(/\nland-bot,[\d.]+,0,4,4,/);
});

test("a page says that its scheduler is away, keeps what it had, and goes on when that is back", async () => {
  const page = await open(cluster, "jobs");
  await sees(page.getByRole("main"), "land-bot");
  await cluster.scheduler.stop();
  await sees(page.getByRole("main"), /the scheduler does not answer.*land-bot/);
  await cluster.startScheduler();
  await page.getByRole("alert").waitFor({ state: "detached" });
});
