import axe from "axe-core";
import { chromium } from "playwright-core";
import { afterAll, beforeAll, expect, onTestFinished } from "vitest";

/** One Chromium for a file. Returns a function that opens the dashboard in a window of its own. */
export function sharedBrowser() {
  let browser;
  beforeAll(async () => {
    browser = await chromium.launch({ executablePath: process.env.CHROMIUM ?? "/usr/bin/chromium" });
  });
  afterAll(() => browser.close());

  return async (cluster, path = "", options = {}) => {
    const page = await browser.newPage(options);
    page.setDefaultTimeout(60_000);
    const faults = [];
    page.on("pageerror", (error) => faults.push(error.stack));
    page.on("console", (message) => /Content Security Policy/.test(message.text()) && faults.push(message.text()));
    onTestFinished(async () => {
      await page.close();
      expect(faults).toEqual([]);
    });
    await page.goto(`http://${cluster.http}/#/${path}`);
    return page;
  };
}

export const card = (page, name) => page.getByRole("region", { name, exact: true });
export const button = (within, name) => within.getByRole("button", { name, exact: true });

/** Waits until that text, with white space run together, is there. */
export function sees(locator, text) {
  const read = async () => (await locator.innerText()).replace(/\s+/g, " ");
  return expect.poll(read).toMatch(text);
}

/** Presses a button, and then the one of the same name in the dialog that it opens. */
export async function confirm(within, name) {
  await button(within, name).click();
  await button(within.getByRole("dialog"), name).click();
}

/** What axe finds, and whether the page is wider than its window. */
export async function faultsOf(page) {
  await page.evaluate(axe.source);
  return page.evaluate(async () => {
    const { violations } = await window.axe.run();
    const found = violations.flatMap(({ id, nodes }) => nodes.map(({ html }) => `${id}: ${html}`));
    return document.documentElement.scrollWidth > innerWidth ? [...found, "scrolls sideways"] : found;
  });
}
