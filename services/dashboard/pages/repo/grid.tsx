import type { VNode } from "preact";
import { shortHash } from "../../../../lib/model/git-names.js";
import type { RunStatus } from "../../../../lib/model/repo/repo.js";
import { runStatuses } from "../../../../lib/wire/basics.js";
import type { Culprit } from "../../../../lib/wire/gen/allot/v1/repo_pb.js";
import type { ListCommitsResponse } from "../../../../lib/wire/gen/allot/v1/repo_service_pb.js";
import { linkTo, type Query } from "../../common/address.js";
import { api } from "../../common/api.js";
import { usePoll } from "../../common/poll.js";
import { QueryInput } from "../../widgets/controls.js";
import { Card, Empty, Loaded, Scroller } from "../../widgets/layout.js";
import { toneOf } from "../../widgets/marks.js";
import { Pager } from "../../widgets/table.js";

const PAGE_SIZE = 30;
/** So that nothing is told by colour alone. */
const SIGNS: Record<RunStatus, string> = { green: "✓", red: "✕", running: "…", flaky: "~", errored: "?", skipped: "–" };

export function Grid({ repo, culprits, query }: { repo: string; culprits: Culprit[]; query: Query }): VNode {
  const request = { repo, taskPrefix: query.task, pageToken: query.page, pageSize: PAGE_SIZE };
  const polled = usePoll((options) => api.repos.listCommits(request, options), [request]);
  return (
    <Card title="Commits" tools={<QueryInput label="Tasks starting with" name="task" query={query} />}>
      <Loaded polled={polled}>
        {(page) =>
          page.commits.length === 0 ? (
            <Empty>No commit has been fetched.</Empty>
          ) : (
            <Cells page={page} culprits={culprits} />
          )
        }
      </Loaded>
      <Pager page={query.page} next={polled.data?.nextPageToken ?? ""} />
    </Card>
  );
}

function Cells({
  page: { commits, tasks, totalTasks, runs },
  culprits,
}: {
  page: ListCommitsResponse;
  culprits: Culprit[];
}): VNode {
  const owners = new Map(runs.flatMap((run) => run.blamelist.map((hash) => [`${hash} ${run.task}`, run])));
  const blamed = new Set(culprits.map(({ commit, task }) => `${commit} ${task}`));
  const cell = (hash: string, task: string, row: number): VNode | null => {
    const run = owners.get(`${hash} ${task}`);
    if (!run) return null;
    const [status, isOwn, isCulprit] = [
      runStatuses.fromWire(run.status),
      run.commit === hash,
      blamed.has(`${hash} ${task}`),
    ];
    const isJoined = (step: number): boolean => owners.get(`${commits[row + step]?.hash} ${task}`) === run;
    const label = `${task} is ${status} at ${shortHash(run.commit)}${isOwn ? "" : ", which stands for this commit"}${isCulprit ? "; this is the culprit" : ""}`;
    const marks = [toneOf(status), isOwn && "own", isJoined(-1) && "up", isJoined(1) && "down", isCulprit && "culprit"];
    return (
      <a
        href={linkTo(["jobs", run.jobId], { task })}
        class={marks.filter(Boolean).join(" ")}
        title={label}
        aria-label={label}
        tabIndex={isOwn ? 0 : -1}
      >
        {isCulprit ? "!" : isOwn && SIGNS[status]}
      </a>
    );
  };
  return (
    <>
      <Scroller label="Commits by task">
        <table class="grid">
          <thead>
            <tr>
              <th>Commit</th>
              {tasks.map((task) => (
                <th key={task} class="task">
                  <span>{task}</span>
                </th>
              ))}
              <th class="wide">Subject</th>
              <th>Author</th>
            </tr>
          </thead>
          <tbody>
            {commits.map(({ hash, subject, author, heads }, row) => (
              <tr key={hash}>
                <th scope="row" class="id">
                  {shortHash(hash)}
                </th>
                {tasks.map((task) => (
                  <td key={task} class="cell">
                    {cell(hash, task, row)}
                  </td>
                ))}
                <td class="wide">
                  <span class="clipped" title={subject}>
                    {heads.length > 0 && <strong>{heads.join(", ")}: </strong>}
                    {subject}
                  </span>
                </td>
                <td class="muted">{author}</td>
              </tr>
            ))}
          </tbody>
        </table>
      </Scroller>
      <p class="muted">
        A run has its sign at its commit, and a pale bar over the rest of its blamelist.{" "}
        {Object.entries(SIGNS).map(([status, sign]) => `${sign} ${status}, `)}! culprit.
        {totalTasks > tasks.length && ` These are the first ${tasks.length} of ${totalTasks} tasks.`}
      </p>
    </>
  );
}
