import { expect, test } from "vitest";
import { button, card, confirm, faultsOf, sees, sharedBrowser } from "../support/browser.js";
import { sharedCluster } from "../support/fixtures.js";
import { until } from "../support/real-cluster.js";

const cluster = sharedCluster({ slots: 2 });
const open = sharedBrowser();
const idle = { id: "t", argv: ["true"], pools: ["nowhere"] };

async function look(page, name) {
  expect(await faultsOf(page)).toEqual([]);
  if (process.env.SCREENSHOTS)
    await page.screenshot({ path: `${process.env.SCREENSHOTS}/${name}.png`, fullPage: true });
}

async function answer(page, name, text) {
  await button(page, name).click();
  await page.getByRole("dialog").locator("input").fill(text);
  await page.keyboard.press("Enter");
}

test("a failed job opens on its failure, with its test, command and colours, and reruns only that", async () => {
  const failure = '<failure message="expected &lt;b&gt;2">at cart.js:7</failure>';
  const script = `echo $ALLOT_INDEX >> $T/ran; echo part > part; [ $ALLOT_INDEX != 2 ] || [ -e $T/mended ] && exit
printf '\\033[1;31mFAIL\\033[0m <img src=x> \\033[38;5;40mok\\033[m \\033]8;;http://x\\007link\\033]8;;\\007\\n10%%\\r\\033[K100%%\\n'
echo '<testsuite><testcase classname="cart" name="adds">${failure}</testcase></testsuite>' > r.xml; exit 1`;
  const tasks = [
    { id: "build", argv: ["echo", "a b"] },
    { id: "test", needs: ["build"], array: 4, script, reports: "r.xml", outputs: "part" },
  ];
  const id = await cluster.submit({ name: "shards", tasks });
  await cluster.finished(id);
  const page = await open(cluster, `jobs/${id.slice(-8)}`);
  await sees(card(page, "Failed tests"), /test\[2\] cart > adds failed expected <b>2/);
  await card(page, "Failed tests").locator("summary").click();
  await sees(card(page, "Failed tests"), "at cart.js:7");
  await sees(card(card(page, "Task test[2]"), "Command"), "echo part > part");
  await sees(card(page, "Output"), /^FAIL <img src=x> ok link 100% ?$/);
  expect(await page.locator(".ansi-red.ansi-bold, .ansi-green").allInnerTexts()).toEqual(["FAIL", "ok"]);
  const [download] = await Promise.all([
    page.waitForEvent("download"),
    page.getByRole("link", { name: "part" }).click(),
  ]);
  expect(download.suggestedFilename()).toBe("part");
  await look(page, "failed-job");

  await card(page, "Tasks").getByRole("link", { name: "build" }).click();
  await sees(card(card(page, "Task build"), "Command"), "echo 'a b'");
  await card(page, "Summary").getByRole("link", { name: "Show test[2]" }).click();
  await card(page, "Task test[2]").waitFor();
  for (const name of ["ran", "mended"]) cluster.write(name);
  await confirm(page, "Rerun failed");
  await sees(card(page, "Summary"), "5 tasks: 5 succeeded");
  await card(page, "Tasks").getByRole("link", { name: "test[0]" }).click();
  await sees(card(page, "Task test[0]"), `carried over from job ${id}`);
  await look(page, "rerun");
  await confirm(page, "Run again");
  await expect.poll(() => cluster.lines("ran")).toEqual(["2", "0"]);
});

test("a job is held, given a priority and released, and those of a filter are killed", async () => {
  const [id, , other] = await Promise.all(
    ["diff-x", "diff-x", "land"].map((requestor) => cluster.submit({ requestor, tasks: [idle] })),
  );
  const page = await open(cluster, `jobs/${id}`);
  await button(page, "Hold").click();
  await answer(page, "Set priority", "40");
  await sees(card(page, "Summary"), /Priority 40.*held by anonymous/i);
  await look(page, "held-job");
  await button(page, "Release").click();
  await button(page, "Hold").waitFor();

  await page.goto(`http://${cluster.http}/#/jobs?requestor=diff-x`);
  await button(page, "Kill all").click();
  await sees(page.getByRole("dialog"), "Kill 2 jobs");
  await look(page, "kill-all");
  await button(page.getByRole("dialog"), "Kill all").click();
  await sees(page.getByRole("table"), /killed.*killed/);
  expect((await cluster.status(other)).job.state).toBe("JOB_STATE_WAITING");
});

test("a worker's page lists its tasks, and drains it with a reason", async () => {
  const id = await cluster.submit({ tasks: [{ id: "long", script: until("never") }] });
  const page = await open(cluster, "workers");
  await page.getByRole("link", { name: /^w\d$/ }).click();
  await sees(card(page, "1 running task"), `long ${id} land-bot`);
  await answer(page, "Drain", "new <disk>");
  await sees(card(page, "Summary"), /offline.*drained by anonymous: new <disk>/);
  await look(page, "worker");
  await page.getByRole("link", { name: "long" }).click();
  await card(page, "Task long").waitFor();
});
