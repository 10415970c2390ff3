// Reads the page that its task is named after, and adds a task for each page that it links to.
import { appendFileSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";

const { ALLOT_TASK_ID: page, ALLOT_RESULT, ALLOT_TASKS } = process.env;
const text = readFileSync(page, "utf8");

// The job passes over a task that it has already, so each page is visited once.
for (const [, link] of text.matchAll(/\]\(([\w./-]+\.md)[#)]/g)) {
  appendFileSync(ALLOT_TASKS, `${JSON.stringify({ id: join(dirname(page), link), argv: ["node", "visit.mjs"] })}\n`);
}
writeFileSync(ALLOT_RESULT, JSON.stringify({ title: /^# (.*)/.exec(text)?.[1] }));
