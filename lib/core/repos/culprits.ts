// Names culprits, keeps what is said of them true, and withdraws them.

import { sum } from "../../base/collections.js";
import { isSame } from "../../base/json.js";
import { plural } from "../../base/text.js";
import { BOUNDS } from "../../model/bounds.js";
import type { FarmEvent } from "../../model/farm/event.js";
import { type Commit, type Culprit, type CulpritEvidence, type Fix, runKey } from "../../model/repo/repo.js";
import type { FoundFix } from "../../policy/fixes.js";
import { chanceOfFlakes, flakeRate } from "../../policy/flakes.js";
import type { Findings } from "./sources.js";
import type { Repo, ReposState, TaskHistory } from "./state.js";
import { evidenceOf, runsAt } from "./task-history.js";

export function recordCulprits(state: ReposState, history: TaskHistory, findings: Findings, now: number): void {
  for (const { red, stage } of findings.searches) {
    const commit = history.repo.commits.get(red) as Commit;
    if (stage === "too flaky")
      withdrawCulprit(state, history, red, "the task is too flaky for its failures to tell", now);
    if (stage === "found") nameCulprit(state, history, commit, findings.fixes.get(red), now);
    // A break may outlast the window, which then begins red.
    const culprit = stage === "never green" ? lastBeforeWindow(history) : culpritAt(history, red);
    const fix = findings.fixes.get(red);
    if (culprit && fix) noteFix(state, history.repo, culprit, fix, now);
  }
}

function culpritAt({ repo, task }: TaskHistory, hash: string): Culprit | undefined {
  return repo.stored.culprits.find((it) => it.task === task && it.commit === hash);
}

function lastBeforeWindow({ repo, task }: TaskHistory): Culprit | undefined {
  const last = repo.stored.culprits.find((it) => it.task === task && !repo.commits.has(it.commit));
  return last?.fix && !repo.commits.has(last.fix.commit) ? undefined : last;
}

/** If it has been named already, its evidence is brought up to date. */
function nameCulprit(
  state: ReposState,
  history: TaskHistory,
  commit: Commit,
  fix: FoundFix | undefined,
  now: number,
): void {
  const { repo, task } = history;
  const { hash, subject, author } = commit;
  const [runs, known, evidence] = [runsAt(history, hash), culpritAt(history, hash), evidenceAt(history, commit, now)];
  if (known && known.evidence?.failures !== evidence.failures) {
    known.evidence = evidence;
    store(state, repo);
  }
  const run = runs.findLast(({ status }) => status === "red");
  if (!run || runs.some(({ blames }) => blames)) return;
  const culprit: Culprit = { task, commit: hash, subject, author, jobId: run.jobId, foundAt: now, evidence };
  culprit.fix = fix && describeFix(repo, fix);
  run.blames = true;
  state.effects.journal.runChanged(runKey(run), run);
  repo.stored.culprits = [culprit, ...repo.stored.culprits].slice(0, BOUNDS.culprits);
  repo.stored.withdrawn = repo.stored.withdrawn.filter((it) => it.task !== task || it.commit !== hash);
  repo.stored.culpritsFound++;
  announce(state, repo, "culprit.found", culprit, now);
}

function evidenceAt(history: TaskHistory, { hash, parents }: Commit, now: number): CulpritEvidence {
  const { tally, countsAt } = evidenceOf(history, now);
  const { failures } = countsAt(hash);
  const parentPasses = sum(parents, (parent) => countsAt(parent).passes);
  return { failures, parentPasses, flakeRate: flakeRate(tally), chanceOfFlakes: chanceOfFlakes(failures, tally) };
}

function describeFix({ commits }: Repo, { commit, isExact, isOnBranch }: FoundFix): Fix {
  const { subject = "", author = "" } = commits.get(commit) ?? {};
  return { commit, subject, author, exact: isExact, onBranch: isOnBranch };
}

/** It is announced once it is exact. */
function noteFix(state: ReposState, repo: Repo, culprit: Culprit, found: FoundFix, now: number): void {
  const [before, fix] = [culprit.fix, describeFix(repo, found)];
  const wasExact = before?.exact === true && before.commit === fix.commit;
  if (isSame(before, fix) || (wasExact && !fix.exact)) return;
  culprit.fix = fix;
  if (fix.exact && !wasExact) announce(state, repo, "culprit.fixed", culprit, now);
  else store(state, repo);
}

export function withdrawCulprit(state: ReposState, history: TaskHistory, hash: string, why: string, now: number): void {
  const [culprit, { stored }] = [culpritAt(history, hash), history.repo];
  for (const run of runsAt(history, hash).filter(({ blames }) => blames))
    state.effects.journal.runChanged(runKey(run), Object.assign(run, { blames: false }));
  if (!culprit) return;
  const failures = evidenceOf(history, now).countsAt(hash).failures;
  culprit.withdrawal = `${why}, after ${plural(failures, "failure")} there`;
  culprit.fix = undefined;
  stored.culprits = stored.culprits.filter((it) => it !== culprit);
  stored.withdrawn = [culprit, ...stored.withdrawn].slice(0, BOUNDS.culprits);
  announce(state, history.repo, "culprit.withdrawn", culprit, now);
}

type CulpritEvent = Extract<FarmEvent, { culprit: Culprit }>;

function announce(state: ReposState, repo: Repo, type: CulpritEvent["type"], culprit: Culprit, at: number): void {
  const { name, requestor } = repo.stored.definition;
  state.effects.journal.happened({ type, at, repo: name, requestor, culprit: { ...culprit } });
  store(state, repo);
}

function store(state: ReposState, { stored }: Repo): void {
  state.effects.journal.repoChanged(stored.definition.name, stored);
}
