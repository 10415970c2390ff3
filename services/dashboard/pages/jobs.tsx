import type { MessageInitShape } from "@bufbuild/protobuf";
import type { VNode } from "preact";
import { formatNumber } from "../../../lib/base/text.js";
import { ageOf, describeDoomed } from "../../../lib/display/job.js";
import { JOB_STATES, LIVE_STATES } from "../../../lib/model/job/status.js";
import { jobStates } from "../../../lib/wire/basics.js";
import type { KillJobsRequestSchema } from "../../../lib/wire/gen/allot/v1/job_service_pb.js";
import { jobFromWire } from "../../../lib/wire/job.js";
import { linkTo, linkWith, type Query } from "../common/address.js";
import { api } from "../common/api.js";
import { usePoll } from "../common/poll.js";
import { useRights } from "../common/session.js";
import { ActionButton, anyOf, QueryInput, QuerySelect } from "../widgets/controls.js";
import { Loaded, Page } from "../widgets/layout.js";
import { Badge, CountsBar, JobLink, Moment } from "../widgets/marks.js";
import { Pager, Table } from "../widgets/table.js";

const PAGE_SIZE = 50;

export function JobsPage({ query }: { query: Query }): VNode {
  const { state, requestor, name, basis, page } = query;
  const states = (state === "live" ? LIVE_STATES : JOB_STATES.filter((it) => it === state)).map((it) =>
    jobStates.toWire(it),
  );
  const filter = { states, requestor, name, basis, className: query.class };
  const request = { ...filter, pageToken: page, pageSize: PAGE_SIZE };
  const polled = usePoll((options) => api.jobs.listJobs(request, options), [request]);
  const empty =
    Object.keys(query).length > 0 ? (
      <>
        No job matches. <a href={linkTo(["jobs"])}>Show all jobs</a>.
      </>
    ) : (
      <>
        There are no jobs yet. Try <code>allot run -- echo hi</code>.
      </>
    );
  return (
    <Page
      title="Jobs"
      tools={
        useRights().maySubmit && (
          <>
            {(requestor || name || basis || query.class) && <KillAll filter={filter} />}
            <a class="button primary" href={linkTo(["submit"])}>
              Submit a job
            </a>
          </>
        )
      }
    >
      <div class="card">
        <search class="row">
          <QuerySelect label="State" name="state" query={query} options={anyOf(["live", ...JOB_STATES])} />
          <QueryInput label="Class" name="class" query={query} />
          <QueryInput label="Requestor" name="requestor" query={query} />
          <QueryInput label="Name" name="name" query={query} />
          <QueryInput label="Basis" name="basis" query={query} />
        </search>
        <Loaded polled={polled}>
          {({ jobs, nextPageToken }) => (
            <>
              <Table
                label="jobs"
                rows={jobs.map(jobFromWire)}
                keyOf={(job) => job.id}
                empty={empty}
                columns={[
                  [
                    "Job",
                    (job) => (job.name ? <a href={linkTo(["jobs", job.id])}>{job.name}</a> : <JobLink id={job.id} />),
                    "prose",
                  ],
                  ["State", (job) => <Badge state={job.heldBy ? "held" : job.state} />],
                  ["Tasks", (job) => <CountsBar counts={job.counts} />, "meter"],
                  [
                    "Succeeded",
                    ({ counts }) => `${formatNumber(counts.succeeded)} of ${formatNumber(counts.total)}`,
                    "number",
                  ],
                  [
                    "Requestor",
                    (job) => <a href={linkWith({ requestor: job.requestor, page: "" })}>{job.requestor}</a>,
                  ],
                  ["Class", (job) => job.className],
                  ["Submitted", (job) => <Moment at={job.submittedAt} />, "number"],
                  ["Time", (job) => ageOf(job, Date.now()), "number"],
                ]}
              />
              <Pager page={page} next={nextPageToken} />
            </>
          )}
        </Loaded>
      </div>
    </Page>
  );
}

function KillAll({ filter }: { filter: MessageInitShape<typeof KillJobsRequestSchema> }): VNode | null {
  const { data: doomed } = usePoll((options) => api.jobs.killJobs({ ...filter, dryRun: true }, options), [filter]);
  if (!doomed?.jobs) return null;
  return (
    <ActionButton
      label="Kill all"
      question={`Kill ${describeDoomed(doomed)}? Their undos will run.`}
      field={{ label: "Reason" }}
      act={(reason) => api.jobs.killJobs({ ...filter, reason, lastJobId: doomed.lastJobId })}
    />
  );
}
