// Reads the test reports that a task names. Whatever is wrong with them is a note, and fails nothing.

import { createReadStream } from "node:fs";
import { stat } from "node:fs/promises";
import { join } from "node:path";
import type { Execution } from "../../lib/agent/execution.js";
import type { Ending } from "../../lib/agent/stop.js";
import { messageOf, quote } from "../../lib/base/text.js";
import { excluderOf, isExclusion, isWithin, matchesOf, realPathOf } from "../../lib/files/glob.js";
import { readJunit, TestTally } from "../../lib/files/junit.js";
import { BOUNDS } from "../../lib/model/bounds.js";
import { asCause } from "../../lib/model/cause.js";
import { formatSize } from "../../lib/model/resources.js";
import { patternsOf } from "./outputs.js";

/** `work` is a real path. */
export async function readReports(
  { task, element }: Execution,
  { outcome }: Ending,
  { work, hide }: { work: string; hide(text: string): string },
): Promise<Pick<Ending, "tests" | "failedTests">> {
  const notes: string[] = [];
  const note = (fault: unknown): void => void (notes.length < BOUNDS.problems && notes.push(messageOf(fault)));
  const tally = new TestTally({ hasSucceeded: outcome === "Succeeded", hide });
  let [bytes, files] = [0, 0];
  for (const [path, name] of await findReports(patternsOf(task.reports, element, note), work, note)) {
    const info = await stat(path).catch(note);
    if (!info?.isFile()) note(`${quote(name)} is not a file`);
    else if (bytes + info.size > BOUNDS.reportBytes || ++files > BOUNDS.reportFiles)
      note(
        `${name}: is not read, since the reports are over ${formatSize(BOUNDS.reportBytes)} or ${BOUNDS.reportFiles} files`,
      );
    else {
      bytes += info.size;
      await readJunit(name, createReadStream(path), tally).catch(note);
    }
  }
  return { tests: { ...tally.counts, note: asCause(hide(notes.join("; "))) }, failedTests: tally.failedTests };
}

/** Their names, by their real paths. A folder stands for the XML files in it. */
async function findReports(
  patterns: string[],
  work: string,
  note: (fault: string) => void,
): Promise<Map<string, string>> {
  const exclusions = patterns.filter((pattern) => isExclusion(work, pattern));
  const [found, isExcluded] = [new Map<string, string>(), excluderOf(exclusions)];
  for (const pattern of patterns.filter((it) => !exclusions.includes(it))) {
    const isFolder = (await stat(join(work, pattern)).catch(() => undefined))?.isDirectory();
    const folder = isFolder ? realPathOf(join(work, pattern)) : undefined;
    const names = await matchesOf(work, folder && isWithin(work, folder) ? `${pattern}/**/*.xml` : pattern);
    if (names.length === 0) note(`there is no report ${quote(pattern)}`);
    for (const name of names.filter((it) => !isExcluded(it))) {
      const path = realPathOf(join(work, name));
      if (path && isWithin(work, path)) found.set(path, name);
      else note(`${quote(name)} is a link that leads out of the task's directory`);
    }
  }
  return found;
}
