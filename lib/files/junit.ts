// Reads JUnit XML as pytest, Jest, Vitest, Surefire and go-junit-report write it. No entity that a file declares is
// expanded, and only the first failures are held.

import { stripVTControlCharacters, TextDecoder } from "node:util";
import sax from "sax";
import { unlessItFails } from "../base/refusal.js";
import { shorten } from "../base/text.js";
import { BOUNDS } from "../model/bounds.js";
import { asCause } from "../model/cause.js";
import type { FailedTest } from "../model/job/tests.js";
import { FileError } from "./file-error.js";
import { encodingOf } from "./text-file.js";

// pytest puts a whole diff in one attribute.
Object.assign(sax, { MAX_BUFFER_LENGTH: 8 << 20 });

/** Enough to hide a secret that starts within what is shown. */
const HELD_LENGTH = BOUNDS.testDetailLength + BOUNDS.secretBytes;
const MOST_SLIPS = 100;
const VERDICTS = new Map<string, Case["verdict"]>([
  ["failure", "failed"],
  ["error", "failed"],
  ["flakyFailure", "flaky"],
  ["flakyError", "flaky"],
]);
/** Messages that say nothing, so that the text has to. */
const HOLLOW = /^(failed|(test|collection) failure|build error|runtime error|no test result found)?$/i;

interface Case {
  name: string;
  verdict?: "failed" | "flaky" | "skipped";
  message: string;
  text: string;
}

/** The tests of one attempt, over all of its reports. */
export class TestTally {
  readonly counts = { passed: 0, failed: 0, skipped: 0 };
  private readonly failures = new Map<string, FailedTest>();
  private readonly flakes = new Map<string, FailedTest>();

  constructor(private readonly attempt: { hasSucceeded: boolean; hide(text: string): string }) {}

  get failedTests(): FailedTest[] {
    return [...this.failures.values(), ...this.flakes.values()].slice(0, BOUNDS.failedTests.kept);
  }

  add(test: Case): void {
    const { name, verdict } = test;
    const earlier = this.failures.get(name);
    if (verdict === "failed" && earlier) return;
    this.counts[verdict === "failed" || verdict === "skipped" ? verdict : "passed"]++;
    const list = verdict === "failed" ? this.failures : verdict === "flaky" ? this.flakes : undefined;
    if (list && list.size < BOUNDS.failedTests.kept) list.set(name, this.describe(test));
    // Some runners list each try. Two tests may also share a name, but then the attempt has failed.
    if (verdict || !earlier || earlier.passedOnRetry || !this.attempt.hasSucceeded) return;
    earlier.passedOnRetry = true;
    this.counts.failed--;
  }

  private describe({ name, verdict, message, text }: Case): FailedTest {
    const clean = (raw: string): string => this.attempt.hide(stripVTControlCharacters(raw.slice(0, HELD_LENGTH)));
    const detail = clean(text.replace(/\r\n?/g, "\n"))
      .replace(/^\s*\n/, "")
      .trimEnd();
    return {
      name: asCause(clean(name)),
      message: asCause(
        HOLLOW.test(message.trim()) ? (gistOf(detail) ?? message) : clean(message).replace(/\n\s*/g, " "),
      ),
      detail: shorten(detail, BOUNDS.testDetailLength).toWellFormed(),
      passedOnRetry: verdict === "flaky",
    };
  }
}

/** The error as pytest marks it, or else the first lines, without Go's headings and up to a stack trace. */
function gistOf(detail: string): string | undefined {
  const lines = detail.split("\n").filter((line) => line.trim() && !/^\s*(=== |--- FAIL|# )/.test(line));
  const end = lines.findIndex((line, index) => index === 3 || /^\s+at /.test(line));
  const first = lines.slice(0, end > 0 ? end : undefined).map((line) => line.trim());
  return lines.findLast((line) => line.startsWith("E  "))?.slice(1) ?? (first.join(" ") || undefined);
}

/** Throws a FileError for a faulty report, once it has added all of it that could be read. */
export async function readJunit(path: string, chunks: AsyncIterable<Buffer>, tally: TestTally): Promise<void> {
  const parser = sax.parser(true, { position: true });
  const open: sax.Tag[] = [];
  const slips: string[] = [];
  let current: { test: Case; depth: number; faultDepth?: number } | undefined;
  let isReport = false;

  parser.onerror = ({ message }) => {
    slips.push(`${path}:${parser.line + 1}: is not sound XML: ${message.split("\n")[0]}`);
    if (slips.length > MOST_SLIPS) throw new FileError(slips[0]);
    parser.resume();
  };
  parser.onopentag = (tag) => {
    const { name, attributes } = tag as sax.Tag;
    const verdict = VERDICTS.get(name);
    if (open.length >= BOUNDS.nesting) throw new FileError(`${path}: is nested more than ${BOUNDS.nesting} deep`);
    isReport ||= /^test(suites?|case)$/.test(name);
    // A suite can fail by itself, as in its set-up.
    const owner =
      name === "testcase"
        ? attributes
        : verdict && !current && open.at(-1)?.name === "testsuite"
          ? open.at(-1)?.attributes
          : undefined;
    if (owner) current = { test: { name: nameOf(owner), message: "", text: "" }, depth: open.length };
    if (current && verdict && current.test.verdict !== "failed" && current.test.verdict !== verdict) {
      Object.assign(current.test, { verdict, message: attributes.message ?? "", text: "" });
      current.faultDepth = open.length;
    }
    if (current && name === "skipped") current.test.verdict ??= "skipped";
    open.push(tag as sax.Tag);
  };
  parser.ontext = parser.oncdata = (text) => {
    const isOutput = open.at(-1)?.name.startsWith("system-");
    if (current?.faultDepth !== undefined && !isOutput && current.test.text.length < HELD_LENGTH)
      current.test.text += text;
  };
  parser.onclosetag = () => {
    open.pop();
    if (current?.faultDepth === open.length) current.faultDepth = undefined;
    if (current?.depth !== open.length) return;
    tally.add(current.test);
    current = undefined;
  };

  let decoder: TextDecoder | undefined;
  for await (const chunk of chunks) {
    decoder ??= decoderFor(chunk);
    parser.write(decoder.decode(chunk, { stream: true }));
  }
  parser.flush();
  if (current?.test.verdict === "failed") tally.add(current.test);
  if (!isReport) throw new FileError(`${path}: ${decoder ? "is not a JUnit report" : "is empty"}`);
  if (open.length > 0) throw new FileError(`${path}: is cut short`);
  if (slips[0]) throw new FileError(slips[0]);
}

/** Jest gives both the same text. */
function nameOf({ classname = "", name = "" }: Record<string, string>): string {
  const parts = name.trim() === classname.trim() ? [name] : [classname, name];
  return (
    shorten(
      parts
        .map((part) => part.trim())
        .filter(Boolean)
        .join(" > "),
      HELD_LENGTH,
    ) || "(no name)"
  );
}

/** What is declared is believed only of a legacy code page: tools that write UTF-8 often declare UTF-16. */
function decoderFor(start: Buffer): TextDecoder {
  const declared = /^<\?xml[^>]*encoding=["'](?!utf)([\w-]+)/i.exec(start.toString("latin1", 0, 200))?.[1];
  return unlessItFails(() => new TextDecoder(declared ?? encodingOf(start))) ?? new TextDecoder();
}
