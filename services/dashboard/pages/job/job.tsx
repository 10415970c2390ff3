import type { CallOptions } from "@connectrpc/connect";
import type { VNode } from "preact";
import { useRef } from "preact/hooks";
import { formatNumber } from "../../../../lib/base/text.js";
import { seconds } from "../../../../lib/base/time.js";
import { ageOf, describeCounts, describeProgress } from "../../../../lib/display/job.js";
import type { Explanation } from "../../../../lib/model/job/explanation.js";
import type { JobSummary } from "../../../../lib/model/job/status.js";
import { TaskState } from "../../../../lib/wire/gen/allot/v1/job_pb.js";
import type { GetJobGraphResponse, GetJobResponse } from "../../../../lib/wire/gen/allot/v1/job_service_pb.js";
import { explanationFromWire, jobFromWire } from "../../../../lib/wire/job.js";
import { linkTo, linkWith, type Query } from "../../common/address.js";
import { api } from "../../common/api.js";
import { usePoll } from "../../common/poll.js";
import { Card, Facts, Loaded, Page } from "../../widgets/layout.js";
import { Badge, CountsBar, JobLink, Moment } from "../../widgets/marks.js";
import { Table } from "../../widgets/table.js";
import { Actions } from "./actions.js";
import { FailedTests } from "./failed-tests.js";
import { Graph } from "./graph.js";
import { TaskPanel } from "./task.js";
import { Tasks } from "./tasks.js";

interface JobView {
  job: JobSummary;
  explanations: Explanation[];
  graph: GetJobGraphResponse;
  /** Its first failed task, and its failed tests. */
  failures: GetJobResponse;
}

/** The graph is read second, so that it is final if the job is. */
async function loadJob(jobId: string, options: CallOptions): Promise<JobView> {
  const { job, explanations } = await api.jobs.explainJob({ jobId }, options);
  const failed = { jobId, taskStates: [TaskState.FAILED], pageSize: 1, includeFailedTests: true };
  const failures = await api.jobs.getJob(failed, options);
  const graph = await api.jobs.getJobGraph({ jobId }, options);
  return { job: jobFromWire(job), explanations: explanations.map(explanationFromWire), graph, failures };
}

export function JobPage({ jobId, query }: { jobId: string; query: Query }): VNode {
  const polled = usePoll((options) => loadJob(jobId, options), [jobId], {
    everyMs: seconds(1),
    isFinal: ({ job }) => job.endedAt !== undefined,
  });
  const known = polled.data?.job;
  const openedOn = useRef<string>(undefined);
  return (
    <Page title={known?.name || "Job"} tools={known && <Actions job={known} />}>
      <Loaded polled={polled}>
        {({ job, explanations, graph, failures }) => {
          const failedId = taskNamedIn(job.cause) ?? failures.tasks[0]?.id;
          // It does not jump from under a reader when a task fails later.
          openedOn.current ??= failedId ?? firstTaskOf(graph);
          const taskId = query.task ?? openedOn.current;
          return (
            <>
              <Summary job={job} failedId={failedId} />
              <FailedTests {...failures} />
              <Waits explanations={explanations} />
              {graph.total > 1 && <Graph graph={graph} chosen={taskId.replace(/\[\d+\]$/, "")} />}
              <div class="split">
                <Tasks jobId={jobId} query={query} chosen={taskId} />
                <TaskPanel
                  key={taskId}
                  hasEnded={job.endedAt !== undefined}
                  jobId={job.id}
                  taskId={taskId}
                  query={query}
                />
              </div>
            </>
          );
        }}
      </Loaded>
    </Page>
  );
}

/** That is the first to have failed. An id that had to be shortened or escaped is passed over. */
function taskNamedIn(cause: string): string | undefined {
  return /^task "([^"\\…]+)" failed/.exec(cause)?.[1];
}

function firstTaskOf({ nodes: [first] }: GetJobGraphResponse): string {
  return (first?.counts?.total ?? 0) > 1 ? `${first?.taskId}[0]` : (first?.taskId ?? "");
}

function Summary({ job, failedId }: { job: JobSummary; failedId?: string }): VNode {
  const facts = {
    State: <Badge state={job.state} />,
    Id: <span class="id">{job.id}</span>,
    Requestor: <a href={linkTo(["jobs"], { requestor: job.requestor })}>{job.requestor}</a>,
    Class: job.className,
    Priority: job.priority || "",
    Basis: job.basis,
    Tag: job.tag,
    Submitted: (
      <>
        <Moment at={job.submittedAt} /> by {job.submittedBy}
      </>
    ),
    Time: ageOf(job, Date.now()),
    Progress: job.progress?.fraction ? describeProgress(job.progress) : "",
    "Superseded by": job.supersededBy && <JobLink id={job.supersededBy} />,
  };
  return (
    <section class="card" aria-label="Summary">
      <Facts facts={facts} />
      <CountsBar counts={job.counts} />
      <p class="muted">{describeCounts(job.counts)}</p>
      {job.cause && (
        <p class={job.state === "failed" ? "notice bad" : "notice"}>
          {job.cause} {failedId && <a href={linkWith({ task: failedId, attempt: "" })}>Show {failedId}</a>}
        </p>
      )}
    </section>
  );
}

function Waits({ explanations }: { explanations: Explanation[] }): VNode | null {
  // The graph shows who waits for whom; the rest is what an operator can do something about.
  const causes = explanations.filter(({ reason }) => reason !== "needs");
  const rows = causes.length > 0 ? causes : explanations;
  if (rows.length === 0) return null;
  return (
    <Card title="Why it waits">
      <Table
        label="waits"
        rows={rows}
        columns={[
          ["Task", (it) => it.taskId],
          ["Tasks", (it) => formatNumber(it.tasks), "number"],
          ["Reason", (it) => it.reason],
          new Set(rows.map(({ pool }) => pool)).size > 1 && ["Pool", (it) => it.pool],
          ["Detail", (it) => it.message, "prose"],
          rows.some((it) => it.expectedAt) && ["Expected", (it) => <Moment at={it.expectedAt} />],
        ]}
      />
    </Card>
  );
}
