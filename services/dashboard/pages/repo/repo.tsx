import type { CallOptions } from "@connectrpc/connect";
import type { VNode } from "preact";
import { formatNumber, plural } from "../../../../lib/base/text.js";
import { describeEvidence, describeFix, formatRate } from "../../../../lib/display/culprit.js";
import { shortHash } from "../../../../lib/model/git-names.js";
import { fromTimestamp } from "../../../../lib/wire/basics.js";
import type { Candidate, ListCulpritsResponse, Repo } from "../../../../lib/wire/gen/allot/v1/repo_service_pb.js";
import type { Query } from "../../common/address.js";
import { api } from "../../common/api.js";
import { usePoll } from "../../common/poll.js";
import { Card, Facts, Loaded, Page, Warnings } from "../../widgets/layout.js";
import { JobLink, Moment } from "../../widgets/marks.js";
import { type Column, Table } from "../../widgets/table.js";
import { Grid } from "./grid.js";

const TOP = 10;
const TERMS = {
  base: "Base",
  bonus: "Bonus",
  hours: "Hours",
  decay: "Decay",
  retry: "Retry",
  weight: "Weight",
  culprit: "Culprit",
} as const;

interface RepoView {
  repo?: Repo;
  blame: ListCulpritsResponse;
  candidates: Candidate[];
}

async function loadRepo(name: string, options: CallOptions): Promise<RepoView> {
  const [{ repos }, blame, { candidates }] = await Promise.all([
    api.repos.listRepos({}, options),
    api.repos.listCulprits({ repo: name }, options),
    api.repos.searchCandidates({ repo: name, limit: TOP }, options),
  ]);
  return { repo: repos.find((it) => it.name === name), blame, candidates };
}

export function RepoPage({ name, query }: { name: string; query: Query }): VNode {
  const polled = usePoll((options) => loadRepo(name, options), [name]);
  return (
    <Page title={name}>
      <Loaded polled={polled}>
        {({ repo, blame, candidates }) => (
          <>
            {repo && <Summary repo={repo} />}
            <Blame {...blame} />
            <Flaky {...blame} />
            <Grid repo={name} culprits={blame.culprits} query={query} />
            <Candidates candidates={candidates} />
          </>
        )}
      </Loaded>
    </Page>
  );
}

function Summary({ repo }: { repo: Repo }): VNode {
  const facts = {
    URL: repo.url,
    Branch: repo.branch,
    "Other branches": repo.branches.join(", "),
    Requestor: repo.requestor,
    Window: plural(repo.commits, "commit"),
    Fetched: repo.fetchedAt ? <Moment at={fromTimestamp(repo.fetchedAt)} /> : "never",
    "Skip rules": repo.skipRules.map(({ name }) => name).join(", "),
    "Last rewrite": repo.rewrite,
  };
  return (
    <div class="card">
      <Facts facts={facts} />
      <Warnings warnings={repo.problems} />
    </div>
  );
}

function Flaky({ flakyTasks }: ListCulpritsResponse): VNode | null {
  if (flakyTasks.length === 0) return null;
  return (
    <Card title="Flaky tasks">
      <Table
        label="flaky tasks"
        rows={flakyTasks.slice(0, TOP)}
        columns={[
          ["Task", (it) => it.task],
          ["Rate", (it) => formatRate(it.rate), "number"],
          ["Flakes", (it) => it.flakes, "number"],
          ["Runs", (it) => it.runs, "number"],
        ]}
      />
    </Card>
  );
}

function Blame({ culprits, searches, withdrawn }: ListCulpritsResponse): VNode | null {
  if (culprits.length + searches.length + withdrawn.length === 0) return null;
  return (
    <Card title="Culprits">
      <Table
        label="culprits"
        rows={culprits.slice(0, TOP)}
        columns={[
          ["Task", (it) => it.task],
          ["Commit", (it) => <span class="id">{shortHash(it.commit)}</span>],
          ["Subject", (it) => it.subject, "prose"],
          ["Author", (it) => it.author],
          ["Found", (it) => <Moment at={fromTimestamp(it.foundAt)} />],
          ["Evidence", (it) => describeEvidence(it.evidence), "prose"],
          ["Since", (it) => describeFix(it.fix), "prose"],
          ["Confirmed by", (it) => <JobLink id={it.jobId} />],
        ]}
      />
      <Warnings
        warnings={searches
          .slice(0, TOP)
          .map(
            (it) => `${it.task} is red at ${shortHash(it.commit)}, with ${plural(it.suspects, "suspect")}: ${it.stage}`,
          )}
      />
      {withdrawn.slice(0, TOP).map(({ task, commit, withdrawal }) => (
        <p key={task + commit} class="muted">
          {task} at {shortHash(commit)} is withdrawn: {withdrawal}.
        </p>
      ))}
    </Card>
  );
}

function Candidates({ candidates }: { candidates: Candidate[] }): VNode {
  const terms = (Object.keys(TERMS) as (keyof typeof TERMS)[]).map(
    (term): Column<Candidate> => [TERMS[term], (it) => formatNumber(it.terms?.[term] ?? 0, 2), "number"],
  );
  return (
    <Card
      title="Next to run"
      tools={<span class="muted">score = (base + bonus + hours) × decay × retry × weight + culprit</span>}
    >
      <Table
        label="candidates"
        rows={candidates}
        empty="Nothing is left to run."
        columns={[
          ["Task", (it) => it.task],
          ["Commit", (it) => <span class="id">{shortHash(it.commit)}</span>],
          ["Why", (it) => (it.jobId ? <JobLink id={it.jobId} /> : it.source)],
          ["Score", (it) => <strong>{formatNumber(it.score, 2)}</strong>, "number"],
          ...terms,
        ]}
      />
    </Card>
  );
}
