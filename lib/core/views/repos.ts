// Copies of what is known of repos, for readers.

import { sum } from "../../base/collections.js";
import { Refusal } from "../../base/refusal.js";
import { compareText, plural, quote } from "../../base/text.js";
import { formatElapsed } from "../../base/time.js";
import { BOUNDS } from "../../model/bounds.js";
import { redactUrl, shortHash } from "../../model/git-names.js";
import type { JobKind } from "../../model/job/definition.js";
import type { Explanation } from "../../model/job/explanation.js";
import {
  type Candidate,
  type Commit,
  type FlakyTask,
  type RepoSummary,
  type Run,
  runKey,
} from "../../model/repo/repo.js";
import type { Labels } from "../../model/resources.js";
import type { Search } from "../../policy/bisect.js";
import { flakeRate, hasFlaked } from "../../policy/flakes.js";
import { candidatesOf } from "../repos/sources.js";
import { branchOf, headOfRepo, type Repo, type ReposState, type TaskHistory } from "../repos/state.js";
import { commitsOf, cooledAt, rejectionsOf, tallyOf } from "../repos/task-history.js";
import { explainJob } from "./explain.js";

export function summarizeRepo(repo: Repo): RepoSummary {
  const { stored, heads, commits, histories, sighting } = repo;
  const { name, url, requestor } = stored.definition;
  const refused = [...histories.values()].find((history) => history.refusal && history.best);
  const taskSets = new Set([...commits.values()].map((commit) => commit.tasks));
  return {
    skipRules: stored.skipRules,
    culpritsFound: stored.culpritsFound,
    flakyRuns: stored.flakyRuns,
    ...{ name, branch: branchOf(repo), requestor, url: redactUrl(url) },
    head: headOfRepo(repo),
    branches: [...heads.keys()].slice(1),
    commits: commits.size,
    tasks: new Set([...taskSets].flatMap((tasks) => [...tasks.keys()])).size,
    candidates: sum([...histories.values()], (history) => history.open),
    fetchedAt: sighting.fetchedAt,
    problems: [
      ...sighting.problems,
      ...(refused ? [`a run of ${quote(refused.task)} was refused: ${refused.refusal?.cause}`] : []),
    ],
    rewrite: sighting.rewrite ?? "",
  };
}

/** The newest first. */
export function runsOf(
  { histories }: Repo,
  { task, commit }: { task: string; commit: string },
): (Run & { id: string })[] {
  return [...histories.values()]
    .filter((history) => task === "" || history.task === task)
    .flatMap((history) => [...history.runs].flatMap(([hash, runs]) => (hash.startsWith(commit) ? runs : [])))
    .map((run) => ({ id: runKey(run), ...run }))
    .sort((a, b) => compareText(b.id, a.id));
}

export interface Grid {
  commits: (Commit & { heads: string[] })[];
  tasks: string[];
  totalTasks: number;
  runs: Run[];
  /** The commit that the next page starts from. */
  next?: string;
}

export function gridOf(repo: Repo, query: { taskPrefix: string; from: string; limit: number }): Grid {
  const window = [...repo.commits.values()];
  const start = query.from ? window.findIndex(({ hash }) => hash === query.from) : 0;
  if (start < 0) throw new Refusal("NOT_FOUND", `commit ${shortHash(query.from)} is not in the window any more`);
  const commits = window.slice(start, start + query.limit);
  const matching = [...repo.histories.values()].filter(({ task }) => task.startsWith(query.taskPrefix));
  const histories = matching.sort((a, b) => compareText(a.task, b.task)).slice(0, BOUNDS.gridSide);

  const blamelists = new Map<Run, string[]>();
  for (const history of histories) {
    for (const { hash } of commits) {
      const run = history.blamelists.ownerOf(hash);
      if (run) blamelists.set(run, [...(blamelists.get(run) ?? []), hash]);
    }
  }
  const heads = repo.heads.size > 1 ? [...repo.heads] : [];
  return {
    commits: commits.map((it) => ({ ...it, heads: heads.flatMap(([name, hash]) => (hash === it.hash ? name : [])) })),
    tasks: histories.map(({ task }) => task),
    totalTasks: matching.length,
    runs: [...blamelists].map(([run, blamelist]) => ({ ...run, blamelist })),
    next: window[start + query.limit]?.hash,
  };
}

const STAGES: Record<Exclude<Search["stage"], "found">, string> = {
  confirming: "a second run is to confirm the failure",
  weighing: "it may be a flake, so it is being run again",
  "too flaky": "the task is too flaky for its failures to tell",
  bisecting: "the range is being halved",
  untestable: "the commits that are left are skipped, or have errored",
  "never green": "the task was not green before it, within the window",
};

export function searchesOf({ histories }: Repo): { task: string; commit: string; suspects: number; stage: string }[] {
  return [...histories.values()].flatMap(({ task, searches }) =>
    searches.flatMap(({ red, suspects, stage }) =>
      stage === "found" ? [] : { task, commit: red, suspects, stage: STAGES[stage] },
    ),
  );
}

/** The highest rate first. */
export function flakyTasksOf({ histories }: Repo): FlakyTask[] {
  const flaky = [...histories.values()].flatMap((history) => {
    const tally = tallyOf(history);
    const [flakes, runs] = [Math.round(tally.flakes), Math.round(tally.flakes + tally.passes)];
    return hasFlaked(tally) ? { task: history.task, flakes, runs, rate: flakeRate(tally) } : [];
  });
  return flaky.sort((a, b) => b.rate - a.rate || compareText(a.task, b.task));
}

export interface CandidateFilter {
  task: string;
  commit: string;
  kind?: JobKind;
  jobId: string;
  labels: Labels;
}

/** The best first. */
export function candidatesIn(
  state: ReposState,
  history: TaskHistory,
  filter: CandidateFilter,
  now: number,
): Candidate[] {
  if (filter.task !== "" && filter.task !== history.task) return [];
  const hasLabels = ({ jobId = "", commit }: Candidate): boolean =>
    Object.entries(filter.labels).every(([name, value]) => {
      const submitted = state.jobs.get(jobId)?.submission.definition.tasks.find(({ id }) => id === history.task);
      return (
        (submitted ?? history.repo.commits.get(commit)?.tasks.get(history.task)?.definition)?.labels?.[name] === value
      );
    });
  return candidatesOf(history, now)
    .filter((it) => it.commit.startsWith(filter.commit) && it.kind === (filter.kind ?? it.kind))
    .filter((it) => (filter.jobId === "" || it.jobId === filter.jobId) && hasLabels(it))
    .sort((a, b) => b.score - a.score);
}

export function explainCandidate(
  state: ReposState,
  repo: Repo,
  { task, commit }: { task: string; commit: string },
  now: number,
): { message: string; candidate?: Candidate; explanations?: Explanation[] } {
  const history = repo.histories.get(task);
  if (!history) throw new Refusal("NOT_FOUND", `repo ${repo.stored.definition.name} has no task ${quote(task)}`);
  const ranked = candidatesIn(state, history, { task, commit: "", jobId: "", labels: {} }, now).filter(
    (it) => !it.jobId,
  );
  const place = ranked.findIndex((it) => it.commit.startsWith(commit));
  const candidate = ranked[place];
  if (!candidate) return { message: whyNoCandidate(history, commit, now) };

  const next = history.pending ?? history.standIn?.job;
  const message = `${shortHash(candidate.commit)} is number ${place + 1} of the task's ${plural(ranked.length, "candidate")}`;
  const refused = history.refusal ? `, but ${history.refusal.cause}` : "";
  const held = history.pending ? `, after job ${history.pending.id} has started` : refused;
  return { message: message + held, candidate, explanations: next && explainJob(state, next, "", now) };
}

function whyNoCandidate(history: TaskHistory, start: string, now: number): string {
  const hash = [...history.repo.commits.keys()].find((it) => it.startsWith(start));
  if (!hash) return `${quote(start)} is not one of the ${plural(history.repo.commits.size, "commit")} in the window`;
  const hasTask = commitsOf(history).some((it) => it.hash === hash);
  const cause = hasTask
    ? (rejectionsOf(history, now)(hash) ?? "its score has decayed to 0")
    : "it does not have the task";
  const leftMs = (cooledAt(history, hash) ?? now) - now;
  return `${shortHash(hash)} is no candidate: ${cause}${cause.includes("cooling") ? `, for another ${formatElapsed(leftMs)}` : ""}`;
}
