import { plural } from "../../../lib/base/text.js";
import { describeEvidence, describeFix, formatRate } from "../../../lib/display/culprit.js";
import { shortHash } from "../../../lib/model/git-names.js";
import type { JobKind } from "../../../lib/model/job/definition.js";
import { fromTimestamp, jobKinds, runStatuses } from "../../../lib/wire/basics.js";
import {
  type Candidate,
  type ListRunsResponse,
  ListRunsResponseSchema,
  RepoService,
} from "../../../lib/wire/gen/allot/v1/repo_service_pb.js";
import { explanationFromWire } from "../../../lib/wire/job.js";
import type { ClientFlags } from "../common/flags.js";
import { formatTime, note, print, rounded } from "../common/terminal.js";
import { describeExplanation } from "../display/job.js";
import { printTable } from "../display/table.js";
import { ask, connected, gatherPages, printJson } from "./session.js";

const { method } = RepoService;

export function list(flags: ClientFlags): Promise<void> {
  return ask(flags, [method.listRepos, {}], ({ repos }) => {
    if (repos.length === 0) return note("There are no repos; add one with `allot repo add`.");
    const rows = repos.map((it) => {
      const fetchedAt = fromTimestamp(it.fetchedAt);
      return [
        it.name,
        it.url,
        it.branch,
        shortHash(it.head),
        it.commits,
        it.tasks,
        it.candidates,
        fetchedAt ? formatTime(fetchedAt) : "never",
      ];
    });
    printTable([["NAME", "URL", "BRANCH", "HEAD", "COMMITS", "TASKS", "CANDIDATES", "FETCHED"], ...rows]);
    for (const { name, problems, rewrite, skipRules, branches } of repos) {
      const rules = skipRules.length > 0 ? `skip rules: ${skipRules.map((rule) => rule.name).join(", ")}` : "";
      const others = branches.length > 0 ? `also follows ${branches.join(", ")}` : "";
      for (const line of [others, ...problems, rewrite, rules].filter(Boolean)) print(`${name}: ${line}`);
    }
  });
}

export function culprits(flags: ClientFlags, repo: string): Promise<void> {
  return ask(flags, [method.listCulprits, { repo }], ({ culprits, searches, withdrawn }) => {
    const rows = culprits.map(({ task, commit, author, subject, jobId }) => [
      task,
      shortHash(commit),
      author,
      subject,
      jobId,
    ]);
    if (rows.length > 0) printTable([["TASK", "COMMIT", "AUTHOR", "SUBJECT", "JOB"], ...rows]);
    else note("No culprit has been found.");
    for (const { task, commit, evidence, fix } of culprits)
      note(
        `${task} at ${shortHash(commit)}: ${[describeEvidence(evidence), describeFix(fix)].filter(Boolean).join("; ")}`,
      );
    for (const { task, commit, withdrawal } of withdrawn)
      note(`${task} at ${shortHash(commit)} is withdrawn: ${withdrawal}`);
    for (const { task, commit, suspects, stage } of searches) {
      note(`${task} is red at ${shortHash(commit)}, with ${plural(suspects, "suspect")}: ${stage}`);
    }
  });
}

export function flaky(flags: ClientFlags, repo: string): Promise<void> {
  return ask(flags, [method.listCulprits, { repo }], ({ flakyTasks }) => {
    const rows = flakyTasks.map(({ task, rate, flakes, runs }) => [task, formatRate(rate), flakes, runs]);
    if (rows.length > 0) printTable([["TASK", "RATE", "FLAKES", "RUNS"], ...rows]);
    else note("No task has both passed and failed at one commit.");
  });
}

export async function runs(
  flags: ClientFlags & { task?: string; commit?: string; limit: number },
  repo: string,
): Promise<void> {
  const request = { repo, task: flags.task, commit: flags.commit };
  const response = await connected(flags, (connection) =>
    gatherPages<ListRunsResponse>(
      flags.limit,
      (page) => page.runs,
      (paging) => connection.call(method.listRuns, { ...request, ...paging }),
    ),
  );
  if (flags.json) return printJson(ListRunsResponseSchema, response);
  const rows = response.runs.map(({ task, commit, status, blamelist, score, jobId }) => {
    return [
      task,
      shortHash(commit),
      runStatuses.fromWire(status),
      plural(blamelist.length, "commit"),
      rounded(score),
      jobId,
    ];
  });
  if (rows.length > 0) printTable([["TASK", "COMMIT", "STATUS", "BLAMELIST", "SCORE", "JOB"], ...rows]);
  else note("There are no such runs.");
}

interface QueueFlags extends ClientFlags {
  task?: string;
  commit?: string;
  kind?: JobKind;
  job?: string;
  label?: Record<string, string>;
  limit?: number;
}

export function queue(flags: QueueFlags, repo?: string): Promise<void> {
  const { task, commit, limit, job: jobId, label: labels } = flags;
  const request = { repo, task, commit, limit, jobId, labels, kind: jobKinds.toWire(flags.kind) };
  return ask(flags, [method.searchCandidates, request], ({ candidates, total }) => {
    if (total === 0) return note("There are no such candidates.");
    printCandidates(candidates);
    if (total > candidates.length) note(`These are the best ${candidates.length} of ${total}.`);
  });
}

export function explain(flags: ClientFlags, repo: string, task: string, commit?: string): Promise<void> {
  return ask(flags, [method.explainCandidate, { repo, task, commit }], ({ message, candidate, explanations }) => {
    print(message);
    if (candidate) printCandidates([candidate]);
    for (const line of explanations.map(explanationFromWire).flatMap(describeExplanation)) print(line);
  });
}

function printCandidates(candidates: readonly Candidate[]): void {
  const names = ["base", "bonus", "hours", "decay", "retry", "weight", "culprit"] as const;
  const rows = candidates.map(({ repo, task, commit, kind, source, score, terms, jobId }) => {
    const figures = [score, ...names.map((name) => terms?.[name] ?? 0)].map(rounded);
    return [repo, task, shortHash(commit), jobId ? jobKinds.fromWire(kind) : source, ...figures, jobId];
  });
  printTable([["REPO", "TASK", "COMMIT", "WHY", "SCORE", ...names.map((name) => name.toUpperCase()), "JOB"], ...rows]);
}
