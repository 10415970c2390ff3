// Where candidates come from. A new reason to run something is one more Source.

import { addTo } from "../../base/collections.js";
import { type Candidate, type Commit, DEFAULT_WEIGHT, type ScoreTerms } from "../../model/repo/repo.js";
import { type Search, searchesIn } from "../../policy/bisect.js";
import { BLAMELIST_CAP } from "../../policy/blamelists.js";
import { type FoundFix, fixOf, lineageOf } from "../../policy/fixes.js";
import {
  CULPRIT_TERM,
  combinedWeight,
  decayAt,
  IDLE_DECAY,
  regularTerms,
  requestedTerms,
  retryFactor,
  scoreOf,
} from "../../policy/score.js";
import type { Job } from "../common/entities.js";
import { headOfRepo, type TaskHistory } from "./state.js";
import { commitsOf, errorsAt, evidenceOf, measure, rejectionsOf } from "./task-history.js";

/** However quiet a repo has been, its newest commit is still worth a run. */
const LEAST_DECAY_AT_HEAD = 0.01;

interface View {
  history: TaskHistory;
  now: number;
  /** The time at which decay is taken. */
  agedAt: number;
  /** Those at which the task could be run, the newest first. */
  open: readonly Commit[];
  searches: readonly Search[];
  /** By the commit that a search has ended at. */
  fixes: ReadonlyMap<string, FoundFix>;
  heads: ReadonlySet<string>;
  /** The jobs that wait for the same run, by its commit and patch. */
  sharers: ReadonlyMap<string, Job[]>;
}

export type Findings = Pick<View, "searches" | "fixes">;

type Source = (view: View) => Candidate[];

const recentCommits: Source = (view) =>
  view.open
    .filter(({ hash }) => !view.history.runs.has(hash))
    .map((commit) => candidate(view, "recent", commit.hash, termsAt(view, commit)));

/** One more run after a failure, which tells a flaky one, and several after errors, each worth less. */
const retries: Source = (view) =>
  view.open
    .filter(({ hash }) => view.history.runs.has(hash))
    .map((commit) => {
      const errors = errorsAt(view.history, commit.hash);
      const retry = errors > 0 ? retryFactor(errors, view.history.repo.stored.definition.maxErrors) : 1;
      return candidate(view, "retry", commit.hash, { ...termsAt(view, commit), retry });
    });

const culpritSearches: Source = (view) =>
  [...new Set([...view.searches, ...view.fixes.values()].map(({ next = "" }) => next))].flatMap((next) => {
    const commit = view.history.repo.commits.get(next);
    return commit ? candidate(view, "culprit", next, { ...termsAt(view, commit), culprit: CULPRIT_TERM }) : [];
  });

/** Forced, try and regular jobs that were submitted, and wait. */
const requests: Source = (view) =>
  [...view.history.requests].filter(isWaiting).map((job) => {
    const { kind = "regular", commit: hash = "" } = job.submission.definition;
    const sharers = view.sharers.get(shareKeyOf(job)) ?? [job];
    const weight = combinedWeight(sharers.map(weightOf));
    const waitedMs = view.now - (sharers[0] ?? job).submission.submittedAt;
    const attempts = [...job.tasks.values()].reduce((most, task) => Math.max(most, task.failures), 0);
    const commit = view.history.repo.commits.get(hash);
    const regular = (): ScoreTerms =>
      commit ? { ...termsAt(view, commit), weight } : regularTerms(1, undefined, 0, weight);
    const terms = kind === "regular" ? regular() : requestedTerms(kind, waitedMs, attempts, weight);
    return { ...candidate(view, "request", hash, terms), kind, jobId: job.id };
  });

/** These depend on the commit and its owner alone, so their scores are kept until one of those changes. */
const OF_COMMITS: readonly Source[] = [retries, recentCommits];
/** These are few, and are asked each time. Their proposal for a run stands above one from the others. */
const OF_EVENTS: readonly Source[] = [culpritSearches, requests];

/** Asks the sources about one history at one moment. */
export class Proposals {
  private readonly view: View;
  private readonly rejectionOf: (hash: string) => string | undefined;
  /** A measure of the work that it has done. */
  steps = 0;

  constructor(history: TaskHistory, now: number, agedAt = now) {
    this.rejectionOf = rejectionsOf(history, now);
    const sharers = new Map<string, Job[]>();
    for (const job of [...history.requests].filter(isWaiting)) {
      addTo(sharers, shareKeyOf(job), job);
    }
    const commits = history.mayHaveRed ? commitsOf(history) : [];
    const evidence = evidenceOf(history, now);
    const searches = searchesIn(commits, evidence);
    const fixes = new Map<string, FoundFix>();
    const breaks = searches.filter(({ stage }) => stage === "found" || stage === "never green");
    const lineage = lineageOf(breaks.length > 0 ? commits : [], headOfRepo(history.repo));
    for (const { red } of breaks) {
      const fix = fixOf(lineage, red, evidence);
      if (fix) fixes.set(red, fix);
    }
    const heads = new Set(history.repo.heads.values());
    this.view = { history, now, agedAt, searches, fixes, heads, sharers, open: [] };
    this.steps += (commits.length * (breaks.length > 0 ? 3 : 1)) / 4 + history.requests.size;
  }

  get findings(): Findings {
    return this.view;
  }

  ofEvents(): Candidate[] {
    return OF_EVENTS.flatMap((source) => source(this.view));
  }

  /** Takes commits that have the task, each before its parents. */
  ofCommits(commits: readonly Commit[]): Candidate[] {
    this.steps += commits.length + measure(this.view.history, commits);
    const view = { ...this.view, open: commits.filter(({ hash }) => !this.rejectionOf(hash)) };
    return ([] as Candidate[]).concat(...OF_COMMITS.map((source) => source(view).filter((it) => it.score > 0)));
  }
}

/** All of them, scored afresh. */
export function candidatesOf(history: TaskHistory, now: number): Candidate[] {
  const proposals = new Proposals(history, now);
  const ofEvents = proposals.ofEvents();
  const searched = new Set(ofEvents.map(({ source, commit }) => source === "culprit" && commit));
  return [...ofEvents, ...proposals.ofCommits(commitsOf(history)).filter((it) => !searched.has(it.commit))];
}

function candidate({ history }: View, source: Candidate["source"], commit: string, terms: ScoreTerms): Candidate {
  return {
    repo: history.repo.stored.definition.name,
    task: history.task,
    commit,
    kind: "regular",
    source,
    score: scoreOf(terms),
    terms,
  };
}

function termsAt({ history, agedAt, sharers, heads }: View, commit: Commit): ScoreTerms {
  const { decay: curve, weight, requestor, fillIdle } = history.repo.stored.definition;
  const isHead = heads.has(commit.hash);
  const victim = history.blamelists.ownerOf(commit.hash);
  const length = victim?.commit === commit.hash ? victim.blamelist.length : (history.lengths.get(commit.hash) ?? 1);
  // Past the cap a run stands for its own commit alone. The newest is still tested first.
  const pastTheCap = isHead && !victim ? BLAMELIST_CAP + 2 : 1;
  const commits = Number.isFinite(length) ? length : pastTheCap;
  const leastDecay = isHead ? LEAST_DECAY_AT_HEAD : fillIdle ? IDLE_DECAY : 0;
  const decay = Math.max(decayAt(curve, agedAt - commit.landedAt), leastDecay);
  const waiting = sharers.size > 0 ? sharers.get(`${requestor}\n${commit.hash}\n`) : undefined;
  return regularTerms(commits, victim, decay, waiting ? combinedWeight([weight, ...waiting.map(weightOf)]) : weight);
}

/** A forced job shares with none. */
function shareKeyOf({ id, submission }: Job): string {
  const { kind, requestor, commit, patch = "" } = submission.definition;
  return kind === "forced" ? id : `${requestor}\n${commit}\n${patch}`;
}

const weightOf = (job: Job): number => job.submission.definition.weight ?? DEFAULT_WEIGHT;
const isWaiting = ({ states: { counts } }: Job): boolean => counts.waiting + counts.blocked > 0;
