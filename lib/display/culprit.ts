import { formatNumber, plural } from "../base/text.js";
import { shortHash } from "../model/git-names.js";
import type { CulpritEvidence, Fix } from "../model/repo/repo.js";

export function formatRate(rate: number): string {
  return `${formatNumber(100 * rate, 1)}%`;
}

export function describeEvidence(evidence: CulpritEvidence | undefined): string {
  if (!evidence) return "";
  const { failures, parentPasses, flakeRate, chanceOfFlakes } = evidence;
  const runs = `failed ${plural(failures, "time")}, and passed ${plural(parentPasses, "time")} just before`;
  if (flakeRate === 0) return `${runs}; the task had never flaked`;
  const odds = Number((1 / chanceOfFlakes).toPrecision(2)).toLocaleString("en-US");
  return `${runs}; with ${formatRate(flakeRate)} flakes, that is chance 1 time in ${odds}`;
}

export function describeFix(fix: Fix | undefined): string {
  if (!fix) return "not fixed";
  const by = fix.exact ? `by ${shortHash(fix.commit)} (${fix.author})` : `at or before ${shortHash(fix.commit)}`;
  return fix.onBranch ? `fixed on its branch ${by}, and never reached the main line` : `fixed ${by}`;
}
