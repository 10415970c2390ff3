import type { CallOptions } from "@connectrpc/connect";
import type { VNode } from "preact";
import { useEffect, useRef } from "preact/hooks";
import { shorten } from "../../../../lib/base/text.js";
import { formatElapsed, seconds } from "../../../../lib/base/time.js";
import { causeOfTask, describeConsumption, describeProgress, describeTests } from "../../../../lib/display/job.js";
import { type AttemptSummary, isFinal, type TaskSummary } from "../../../../lib/model/job/status.js";
import type { TaskResult } from "../../../../lib/wire/gen/allot/v1/job_pb.js";
import { taskFromWire } from "../../../../lib/wire/job.js";
import { linkTo, linkWith, type Query } from "../../common/address.js";
import { api } from "../../common/api.js";
import { usePoll } from "../../common/poll.js";
import { Card, Empty, Facts, Loaded } from "../../widgets/layout.js";
import { Badge, JobLink } from "../../widgets/marks.js";
import { Table } from "../../widgets/table.js";
import { Rerun } from "./actions.js";
import { Command } from "./command.js";
import { LogLink, Outputs } from "./downloads.js";
import { Output } from "./output.js";

const MOST_ATTEMPTS = 20;
const RESULT_LENGTH = 2_000;

interface TaskView {
  task: Omit<TaskSummary, "ordinal">;
  result?: TaskResult;
}

export function stateOfAttempt({ outcome }: AttemptSummary): string {
  return outcome?.replace(/\B[A-Z]/g, " $&").toLowerCase() ?? "running";
}

async function loadTask(jobId: string, taskId: string, options: CallOptions): Promise<TaskView> {
  const [message] = (await api.jobs.getJob({ jobId, taskId, pageSize: 1 }, options)).tasks;
  if (!message) throw new Error(`the job has no task ${taskId}`);
  const view: TaskView = { task: taskFromWire(message) };
  if (!isFinal(view.task.state)) return view;
  for await (const { results } of api.jobs.streamResults({ jobId, taskId: message.id }, options))
    view.result ??= results[0];
  return view;
}

interface PanelProps {
  jobId: string;
  taskId: string;
  /** Of the job. */
  hasEnded: boolean;
  query: Query;
}

export function TaskPanel({ jobId, taskId, hasEnded, query }: PanelProps): VNode {
  const polled = usePoll((options) => loadTask(jobId, taskId, options), [jobId, taskId], {
    everyMs: seconds(1),
    isFinal: ({ task }) => isFinal(task.state),
  });
  // On a narrow screen it is below the list in which the task was chosen.
  const holder = useRef<HTMLDivElement>(null);
  const isLoaded = polled.data !== undefined;
  useEffect(() => {
    if (query.task && isLoaded) holder.current?.scrollIntoView({ block: "nearest" });
  }, [query.task, isLoaded]);

  const tools = polled.data && (
    <>
      <Badge state={polled.data.task.state} />
      {hasEnded && !taskId.includes("[undo]") && (
        <Rerun
          label="Run again"
          question={`Run ${taskId} and what needs it again, as a new job that keeps the other outcomes?`}
          which={{ jobId, taskIds: [taskId] }}
        />
      )}
    </>
  );

  return (
    <div class="aside" ref={holder}>
      <Card title={`Task ${taskId}`} tools={tools}>
        <Loaded polled={polled}>
          {({ task, result }) => {
            const shown = task.attempts.find(({ number }) => `${number}` === query.attempt) ?? task.attempts.at(-1);
            const source = shown && { jobId, taskId: task.id, attempt: shown.number };
            const facts = {
              Cause: causeOfTask(task, Date.now()) || shown?.cause,
              "Ran in": shown?.worker === "" ? <JobLink id={/job ([0-9a-z]{26})/.exec(shown.cause)?.[1] ?? ""} /> : "",
              Progress: task.progress && describeProgress(task.progress),
              Tests: shown && describeTests(shown),
              Note: shown?.tests?.note,
              "Peak memory": shown && describeConsumption(shown).memory,
              "CPU time": shown && describeConsumption(shown).cpu,
              Result: result?.resultJson && <code>{shorten(result.resultJson, RESULT_LENGTH)}</code>,
              Log: source && <LogLink {...source} />,
            };
            return (
              <>
                <Command jobId={jobId} taskId={taskId} />
                <Attempts attempts={task.attempts.slice(-MOST_ATTEMPTS)} shown={shown} />
                <Facts facts={facts} />
                {source && shown.outcome && <Outputs {...source} />}
                {shown ? <Output jobId={jobId} taskId={task.id} attempt={shown} /> : <Empty>It has not started.</Empty>}
              </>
            );
          }}
        </Loaded>
      </Card>
    </div>
  );
}

function Attempts({ attempts, shown }: { attempts: AttemptSummary[]; shown?: AttemptSummary }): VNode {
  return (
    <Table
      label="attempts"
      rows={attempts}
      keyOf={(it) => it.number}
      columns={[
        [
          "Attempt",
          (it) => (
            <a href={linkWith({ attempt: `${it.number}` })} aria-current={it === shown}>
              Attempt {it.number}
            </a>
          ),
        ],
        ["Outcome", (it) => <Badge state={stateOfAttempt(it)} />],
        ["Worker", (it) => (it.worker ? <a href={linkTo(["workers", it.worker])}>{it.worker}</a> : "none")],
        ["Queued", (it) => formatElapsed(it.queueMs), "number"],
        ["Ran", (it) => formatElapsed(it.runMs), "number"],
      ]}
    />
  );
}
