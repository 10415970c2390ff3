import type { VNode } from "preact";
import { plural } from "../../../lib/base/text.js";
import type { WorkerSummary } from "../../../lib/model/farm/worker.js";
import { formatSize } from "../../../lib/model/resources.js";
import { workerFromWire, workerTaskFromWire } from "../../../lib/wire/status.js";
import { linkTo } from "../common/address.js";
import { api } from "../common/api.js";
import { usePoll } from "../common/poll.js";
import { useRights } from "../common/session.js";
import { ActionButton } from "../widgets/controls.js";
import { Card, Facts, Loaded, Page } from "../widgets/layout.js";
import { Badge, JobLink, Moment } from "../widgets/marks.js";
import { Table } from "../widgets/table.js";

export function WorkerPage({ name }: { name: string }): VNode {
  const polled = usePoll((options) => api.admin.getWorker({ name }, options), [name]);
  const worker = polled.data?.worker && workerFromWire(polled.data.worker);
  return (
    <Page title={`Worker ${name}`} tools={worker && <WorkerAction name={name} state={worker.state} />}>
      <Loaded polled={polled}>
        {({ tasks, runningTasks }) => (
          <>
            {worker && <Summary worker={worker} />}
            <Card title={plural(runningTasks, "running task")}>
              <Table
                label="tasks"
                rows={tasks.map(workerTaskFromWire)}
                empty={runningTasks > 0 ? "They are those of other teams." : "It runs nothing."}
                columns={[
                  [
                    "Task",
                    ({ jobId, taskId }) => <a href={linkTo(["jobs", jobId], { task: taskId })}>{taskId}</a>,
                    "prose",
                  ],
                  ["Job", (it) => <JobLink id={it.jobId} />],
                  ["Requestor", (it) => it.requestor],
                  ["Attempt", (it) => it.attempt, "number"],
                  ["Slots", (it) => it.slots, "number"],
                  ["Started", (it) => <Moment at={it.startedAt} />, "number"],
                ]}
              />
            </Card>
          </>
        )}
      </Loaded>
    </Page>
  );
}

function Summary({ worker }: { worker: ReturnType<typeof workerFromWire> }): VNode {
  const offer = worker.slots > 0 && {
    Pool: worker.pool,
    "Slots in use": `${worker.runningSlots} of ${worker.slots}`,
    Offers: offerOf(worker),
    Sandbox: worker.sandbox ? "yes" : "no",
    Snapshot: worker.snapshotId,
    Heard: <Moment at={worker.heardAt} />,
  };
  return (
    <section class="card" aria-label="Summary">
      <Facts facts={{ State: <Badge state={worker.state} />, ...offer }} />
      {worker.cause && <p class="notice">{worker.cause}</p>}
    </section>
  );
}

export function offerOf({ memory, labels, resources, handlers, runsContainers }: WorkerSummary): string {
  const pairs = [...Object.entries(labels), ...Object.entries(resources)].map((pair) => pair.join("="));
  return [
    formatSize(memory),
    ...pairs,
    ...(runsContainers ? ["containers"] : []),
    ...handlers.map((it) => `${it}()`),
  ].join(", ");
}

export function WorkerAction({ name, state }: Pick<WorkerSummary, "name" | "state">): VNode | null {
  if (!useRights().isAdmin || state === "draining") return null;
  const question = `Let ${name} finish its tasks, and give it no more until it is reinstated?`;
  return state === "active" ? (
    <ActionButton
      label="Drain"
      question={question}
      field={{ label: "Reason" }}
      act={(reason) => api.admin.offlineWorker({ name, reason })}
    />
  ) : (
    <ActionButton label="Reinstate" act={() => api.admin.reinstateWorker({ name })} />
  );
}
