import type { VNode } from "preact";
import { formatElapsed, seconds } from "../../../../lib/base/time.js";
import { causeOfTask } from "../../../../lib/display/job.js";
import { type AttemptSummary, TASK_STATES } from "../../../../lib/model/job/status.js";
import { taskStates } from "../../../../lib/wire/basics.js";
import type { Task } from "../../../../lib/wire/gen/allot/v1/job_pb.js";
import { taskFromWire } from "../../../../lib/wire/job.js";
import { linkWith, type Query } from "../../common/address.js";
import { api } from "../../common/api.js";
import { widthOf } from "../../common/format.js";
import { usePoll } from "../../common/poll.js";
import { anyOf, QueryInput, QuerySelect } from "../../widgets/controls.js";
import { Card, Loaded } from "../../widgets/layout.js";
import { Badge, toneOf } from "../../widgets/marks.js";
import { Pager, Table } from "../../widgets/table.js";
import { stateOfAttempt } from "./task.js";

const PAGE_SIZE = 50;

/** Only one page is ever read, so the size of the job does not matter. */
export function Tasks({ jobId, query, chosen }: { jobId: string; query: Query; chosen: string }): VNode {
  const states = TASK_STATES.filter((state) => state === query.state).map((state) => taskStates.toWire(state));
  const request = { jobId, taskId: query.only, taskStates: states, pageToken: query.page, pageSize: PAGE_SIZE };
  const polled = usePoll((options) => api.jobs.getJob(request, options), [request], {
    everyMs: seconds(1),
    isFinal: ({ job }) => job?.endedAt !== undefined,
  });
  const filters = (
    <>
      <QueryInput label="Task or array" name="only" query={query} />
      <QuerySelect label="State" name="state" query={query} options={anyOf(TASK_STATES)} />
    </>
  );
  return (
    <Card title="Tasks" tools={filters}>
      <Loaded polled={polled}>
        {({ tasks, nextPageToken }) => (
          <>
            <Timeline messages={tasks} chosen={chosen} />
            <Pager page={query.page} next={nextPageToken} />
          </>
        )}
      </Loaded>
    </Card>
  );
}

function Timeline({ messages, chosen }: { messages: Task[]; chosen: string }): VNode {
  const tasks = messages.map(taskFromWire);
  const attempts = tasks.flatMap((task) => task.attempts);
  const endOf = ({ startedAt, endedAt, runMs }: AttemptSummary): number => endedAt ?? startedAt + runMs;
  const start = Math.min(...attempts.map((it) => it.startedAt));
  const spanMs = Math.max(...attempts.map(endOf)) - start;
  const bar = (attempt: AttemptSummary): VNode => (
    <span
      key={attempt.number}
      class={toneOf(stateOfAttempt(attempt))}
      title={`attempt ${attempt.number}: ${stateOfAttempt(attempt)}, ${formatElapsed(attempt.runMs)}`}
      style={{
        left: widthOf(attempt.startedAt - start, spanMs),
        width: widthOf(endOf(attempt) - attempt.startedAt, spanMs),
      }}
    />
  );
  return (
    <Table
      label="tasks"
      rows={tasks}
      keyOf={(task) => task.id}
      empty="No task matches."
      columns={[
        [
          "Task",
          ({ id }) => (
            <a href={linkWith({ task: id, attempt: "" })} aria-current={id === chosen}>
              {id}
            </a>
          ),
        ],
        ["State", (task) => <Badge state={task.state} />],
        [
          attempts.length > 0 ? `Timeline, over ${formatElapsed(spanMs)}` : "Timeline",
          (task) =>
            task.attempts.length > 0 ? (
              <span class="timeline">{task.attempts.map(bar)}</span>
            ) : (
              <span class="muted clipped">{causeOfTask(task, Date.now())}</span>
            ),
          "wide",
        ],
        ["Ran", ({ attempts }) => attempts.slice(-1).map(({ runMs }) => formatElapsed(runMs)), "number"],
      ]}
    />
  );
}
